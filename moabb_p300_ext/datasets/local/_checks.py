"""Checks that a recording is plausible, and agrees with the subject's other runs."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ._recording import Recording

_NOT_EEG = re.compile(r"aux|eog|ecg|ekg|emg|acc|gyro|battery|quality", re.IGNORECASE)


def check_signal(path: Path, recording: Recording) -> None:
    """Refuse NaN, and warn of amplitudes and channel names that are unlike EEG."""
    volts, names = recording.volts, recording.ch_names
    if not names:
        raise ValueError("it has no EEG channel.")
    if not (finite := np.isfinite(volts).all(axis=1)).all():
        raise ValueError(f"channel {names[finite.argmin()]} contains NaN or infinite values.")
    second = min(volts.shape[1], max(2, int(recording.sfreq)))
    windows = volts[:, : volts.shape[1] // second * second].reshape(len(volts), -1, second)
    typical = 1e6 * np.median(windows.std(axis=2))
    if not 0.5 <= typical <= 1000:
        warnings.warn(
            f"{path}: a typical amplitude of {typical:.2g} microvolts is implausible for EEG. "
            "State the unit with unit= (--unit).",
            stacklevel=2,
        )
    if suspects := [name for name in names if _NOT_EEG.search(name)]:
        warnings.warn(
            f"Using {', '.join(suspects)} as EEG. Leave channels out with exclude= (--exclude).",
            stacklevel=2,
        )


def check_alike(recording: Recording, first: Recording, first_path: Path) -> None:
    """Require the channels and the rate of the subject's first run."""
    if not np.isclose(recording.sfreq, first.sfreq, rtol=1e-6):
        raise ValueError(
            f"its sampling rate is {recording.sfreq:g} Hz, but that of {first_path.name} is "
            f"{first.sfreq:g} Hz."
        )
    own, other = ({name.casefold(): name for name in r.ch_names} for r in (recording, first))
    if different := [(own | other)[name] for name in sorted(own.keys() ^ other.keys())]:
        raise ValueError(
            f"its channels differ from those of {first_path.name}: only one of them has "
            f"{', '.join(different)}. Leave those out with exclude= (--exclude)."
        )


def usable_flashes(
    path: Path, recording: Recording, flashes: pd.DataFrame, interval: tuple[float, float]
) -> pd.DataFrame:
    """Drop, with a warning, the flashes that would give no epoch."""
    onsets, sfreq = flashes["onset"].to_numpy(), recording.sfreq
    start, stop = onsets + round(interval[0] * sfreq), onsets + round(interval[1] * sfreq) + 1
    usable = (start >= 0) & (stop <= recording.volts.shape[1])
    if (spans := recording.bad_spans) is not None:
        for onset, duration in zip(spans.onset, spans.duration):
            usable &= (onset >= stop / sfreq) | (onset + duration <= start / sfreq)
    if not usable.all():
        warnings.warn(
            f"{path}: dropped {np.sum(~usable)} of {len(usable)} flashes, whose epochs reach "
            "outside the recording or into a span marked bad.",
            stacklevel=2,
        )
    n_targets = flashes["target"][usable].sum()
    if n_targets == 0:
        raise ValueError(
            f"it has no targets with a whole epoch of {interval[0]:g} to {interval[1]:g} seconds."
        )
    if n_targets > usable.sum() / 2:
        warnings.warn(
            f"{path}: its {n_targets} targets outnumber its {usable.sum() - n_targets} "
            "non-targets. Are the markers swapped?",
            stacklevel=2,
        )
    return flashes[usable].reset_index(drop=True)
