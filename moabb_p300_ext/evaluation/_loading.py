"""Epochs of one subject, made by MOABB's paradigm a run at a time."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import mne
import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from moabb.paradigms import P300

from .._signal.epochs import Signals
from .._signal.time_axis import TimeAxis
from .._utils.checks import one_line
from .._utils.notices import warn_about
from ..catalog import Protocol
from ..datasets.adapters import has_free_spelling
from ..registry import raw_sessions
from ._cutting import epoch, under_protocol
from ._reading import describe_run, person_digest, run_digest, run_sketch
from ._stacking import stack

NO_PROTOCOL = " Pass protocol=False (--no-protocol) for MOABB's settings."
_LEVELS = ("subject", "session", "run")


def check_dataset(dataset: BaseDataset) -> None:
    """Require a P300 dataset."""
    if not isinstance(dataset, BaseDataset):
        raise TypeError(f"Expected an instance of a MOABB dataset, got {dataset!r}.")
    if dataset.paradigm != "p300":
        raise ValueError(f"{dataset.code} is a {dataset.paradigm} dataset, not a P300 one.")


def choose_subjects(dataset: BaseDataset, subjects: Sequence[int] | None) -> list[int]:
    """Check a choice of subjects against a dataset."""
    check_dataset(dataset)
    if subjects is None:
        return list(dataset.subject_list)
    if len(subjects) == 0 or not set(subjects) <= set(dataset.subject_list):
        raise ValueError(
            f"{dataset.code} has the subjects {dataset.subject_list}, not {list(subjects)}."
        )
    return [subject for subject in dataset.subject_list if subject in subjects]


@dataclass
class Labelled:
    """What ``paradigm.get_data`` returns, with the channel names kept."""

    signals: Signals
    is_target: np.ndarray
    metadata: pd.DataFrame
    runs: list[dict[str, Any]]

    @classmethod
    def join(cls, parts: list["Labelled"], code: str) -> "Labelled":
        """Join parts of a dataset on the channels that all have, and empty the list."""
        is_target = np.concatenate([part.is_target for part in parts])
        metadata = pd.concat([part.metadata for part in parts], ignore_index=True)
        runs = [run for part in parts for run in part.runs]
        # Messages name the parts by what tells them apart, and their place by what they share.
        firsts = pd.concat([part.metadata[:1] for part in parts])
        level = next((i for i, key in enumerate(_LEVELS) if firsts[key].nunique() > 1), 2)
        depth = next((i for i in (1, 2) if not firsts.duplicated(list(_LEVELS[:i])).any()), 3)
        words = [[f"{key} {row[key]}" for key in _LEVELS] for row in firsts.to_dict("records")]
        signals = {
            ", ".join(own[level : max(depth, level + 1)]): part.signals
            for own, part in zip(words, parts)
        }
        parts.clear()
        return cls(stack(signals, PurePath(code, *words[0][:level])), is_target, metadata, runs)


@dataclass(frozen=True)
class Missing:
    """A session that gave no epochs; or, without a session's name, a whole subject."""

    subject: int
    session: str
    cause: str


class Recordings:
    """A subject's runs, read once and epoched under any number of protocols.

    ``sketches`` has one for each run, by which a copy is told.
    """

    def __init__(self, dataset: BaseDataset, subject: int) -> None:
        self.dataset, self.subject = dataset, subject
        self.sessions = raw_sessions(dataset, subject)
        if not self.sessions:
            raise ValueError("The loader gave no session. Did a download fail?")
        digests, self.sketches = [], []
        for session, runs in self.sessions.items():
            for raw in runs.values():
                with suppress(Exception):  # it will fail again, as that session's failure
                    digests.append((session, run_digest(raw)))
                    self.sketches.append(run_sketch(raw))
        self.digest = person_digest(dataset, digests)

    def epochs(
        self, paradigm: P300, protocol: Protocol | None = None, last: bool = True, hint: str = ""
    ) -> Iterator[Labelled | Missing]:
        """Yield each session in microvolts, or why it has no epochs.

        The ``last`` call uses the runs up, which saves a copy of them. ``hint`` follows a refusal.
        """
        for session, runs in self.sessions.items():
            try:
                yield self._session(paradigm, protocol, session, runs, last)
            except Exception as error:  # it can fail in any way; the other sessions go on
                cure = hint if isinstance(error, ValueError) else ""
                yield Missing(self.subject, session, one_line(error) + cure)

    def _session(
        self,
        paradigm: P300,
        protocol: Protocol | None,
        session: str,
        runs: dict[str, mne.io.BaseRaw],
        last: bool,
    ) -> Labelled:
        dataset, parts, n_free = self.dataset, [], 0
        for run in list(runs):
            raw = runs.pop(run) if last else runs[run].copy()
            found = epoch(under_protocol(paradigm, protocol, dataset, raw), dataset, raw)
            if found is None:
                continue
            keys = {"subject": self.subject, "session": session, "run": run}
            if not found.is_target.any():
                if has_free_spelling(dataset):
                    n_free += 1  # its user attended to symbols that nobody noted
                    continue
                warn_about(
                    PurePath(dataset.code, *(f"{key} {keys[key]}" for key in _LEVELS)),
                    "it has no target. Its flashes count as non-targets, as in MOABB. If it is "
                    "free spelling, the scores are too low.",
                )
            used = None if protocol else found.signals.ch_names
            read = keys | describe_run(raw, found.is_target, used, found.n_dropped)
            metadata = pd.DataFrame(keys, index=range(len(found.signals)))
            parts.append(Labelled(found.signals, found.is_target, metadata, [read]))
        if not parts:
            what = "holds only free spelling, which has no labels" if n_free else "gives no epochs"
            raise ValueError(f"Session {session} {what}.")
        parts[0].runs[0]["free_runs"] = n_free
        return Labelled.join(parts, dataset.code)


def load_sessions(
    paradigm: P300, dataset: BaseDataset, subject: int, protocol: Protocol | None = None
) -> Iterator[Labelled | Missing]:
    """Yield each session of a subject in microvolts, or why it has no epochs."""
    try:
        recordings = Recordings(dataset, subject)
    except Exception as error:  # a loader can fail in any way; the other subjects go on
        yield Missing(subject, "", one_line(error))
    else:
        yield from recordings.epochs(paradigm, protocol)


def first_axis(paradigm: P300, dataset: BaseDataset) -> TimeAxis:
    """Return the time axis of the first session that gives epochs."""
    causes = []
    for subject in dataset.subject_list:
        for item in load_sessions(paradigm, dataset, subject):
            if isinstance(item, Missing):
                causes.append(item.cause)
            elif axis := item.signals.axis:
                return axis
    raise ValueError(
        f"{dataset.code} gives no epochs to take the timing from. {''.join(causes[:1])}"
    )
