"""One file as it was read, before its markers are given a meaning."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import mne
import numpy as np

from ..._checks import one_line
from ...speller import SpellerMatrix

MAX_CHANNELS = 1024
MAX_BYTES = 4 << 30

#: Names of channels and columns that carry markers.
MARKER_NAME = re.compile(
    r"(markers?|triggers?|trig|sti|stim|stimulus|status|events?|labels?)[ _]?\d*", re.IGNORECASE
)


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Give one form to the many ways in which a library fails on a damaged file."""
    try:
        yield
    except Exception as error:
        raise ValueError(
            f"it is cut short or not a {path.suffix} recording ({one_line(error)[:200]})."
        ) from error


@dataclass(frozen=True)
class Markers:
    """Marker names, and the samples at which they start."""

    onsets: np.ndarray
    names: np.ndarray

    @classmethod
    def from_channel(cls, values: np.ndarray) -> "Markers":
        """Take every change to a value other than 0 or blank, at the first sample too."""
        distinct, index = np.unique(values, return_inverse=True)
        if len(distinct) > 10_000:
            raise ValueError(f"its marker channel has {len(distinct):,} values, like a signal.")
        names, merged = np.unique([marker_name(value) for value in distinct], return_inverse=True)
        index = merged[index]
        changes = np.flatnonzero(np.diff(index, prepend=-1))
        onsets = changes[~np.isin(names[index[changes]], ("", "0", "nan"))]
        return cls(onsets, names[index[onsets]])


def marker_name(value: object) -> str:
    """Give ``2``, ``2.0`` and ``" 2,0"`` one spelling, and likewise any letter case."""
    text = " ".join(str(value).split()).casefold()
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text
    return str(int(number)) if number.is_integer() else text


@dataclass
class Recording:
    """EEG in volts, shape (n_channels, n_samples), and each source of markers by its name."""

    volts: np.ndarray
    ch_names: list[str]
    sfreq: float
    markers: dict[str, Markers]
    bad_spans: mne.Annotations | None = None
    bad_channels: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    #: What a speller's header says: the source of codes, the matrix, the text, where characters
    #: start; or why it is no row-and-column speller.
    code_source: str | None = None
    matrix: SpellerMatrix | None = None
    text: str = ""
    character_starts: np.ndarray | None = None
    why_no_spelling: str | None = None


@dataclass(frozen=True)
class ReadOptions:
    """What the user said about the files. Names are in lower case."""

    sfreq: float | None
    volts_per_unit: float | None
    exclude: frozenset[str]
    marker_channels: frozenset[str]

    def carries_markers(self, name: str) -> bool:
        return name.casefold() in self.marker_channels or bool(MARKER_NAME.fullmatch(name))
