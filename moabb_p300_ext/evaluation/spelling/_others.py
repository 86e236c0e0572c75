"""A dataset's other subjects, read once and kept in condensed form."""

import warnings
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np
from moabb.datasets.base import BaseDataset

from ..._signal.copies import copies_among, copy_refusal
from ..._utils.checks import one_line
from ..._utils.notices import warn_about
from ..._utils.texts import listed
from ...catalog import PipelineSpec, Protocol
from ...speller.others import Person, as_stack, condense
from .._search import with_grid
from .._speller_data import SpellerSubject


class Others:
    """Only one subject's epochs are in memory at a time. ``note`` is told what each one gave."""

    def __init__(self, dataset: BaseDataset, causal: bool, note: Callable[..., None]) -> None:
        self.dataset, self.causal, self.note = dataset, causal, note
        self.people: dict[tuple[Protocol, bool], dict[int, Person | None]] = {}
        self.sketches: dict[int, list[np.ndarray]] = {}

    def of(self, subject: int, protocol: Protocol, spec: PipelineSpec) -> list[Person]:
        """Return everyone but this subject, whose own labels are never among them."""
        estimator = with_grid(spec.estimator, spec.param_grid)
        known = self.people.setdefault((protocol, as_stack(estimator) is None), {})
        subjects = [other for other in self.dataset.subject_list if other != subject]
        for other in subjects:
            if other not in known:
                known[other] = self._load(other, protocol, estimator, len(subjects))
        copies = copies_among(self.sketches)
        for copy in copies:
            self.note(copy, unreadable=True)
        if subject in copies:
            raise ValueError(copy_refusal(subject, copies[subject]))
        if left_out := [other for other in subjects if other in copies]:
            text = f"Subject {listed(left_out)} is not among the others, as a copy of another."
            warn_about(PurePath(self.dataset.code), text)
        subjects = [other for other in subjects if other not in copies]
        if not (people := [person for other in subjects if (person := known[other])]):
            raise ValueError(
                f"others needs another subject with labels, and {self.dataset.code} has none."
            )
        return people

    def _load(
        self, subject: int, protocol: Protocol, estimator: Any, n_people: int
    ) -> Person | None:
        try:
            runs = SpellerSubject(self.dataset, subject, unlabelled=False)
            self.note(subject, digest=runs.digest)
            self.sketches[subject] = runs.sketches
            data = runs.epochs(protocol, self.causal, last=True)
            sound = ~data.flashes["misfit"].to_numpy()
            signals = data.signals if sound.all() else data.signals[sound]
            return condense(signals, data.flashes["target"][sound], estimator, n_people)
        except Exception as error:  # a loader can fail in any way; the rest still help
            self.note(subject, unreadable=True)
            warnings.warn(
                f"Subject {subject} is not among the others: {one_line(error)}", stacklevel=2
            )
            return None
