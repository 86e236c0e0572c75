"""What a benchmark's jobs are, and how they become its tables."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any, cast

import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from moabb.paradigms import P300

from ..._signal.copies import copies_among, copy_refusal
from ..._signal.epochs import Signals
from ..._utils.checks import one_line
from ..._utils.notices import warn_about
from ...catalog import PipelineSpec, Protocol, by_protocol
from ...results.benchmark import (
    BENCHMARK,
    COLUMNS,
    EVALUATIONS,
    FAILURES,
    GRID_SEARCH,
    RESULTS,
    USED,
    Scoring,
)
from ...results.section import Section, every_key
from ...results.wording import WITHOUT_FREE
from .._loading import NO_PROTOCOL, Labelled, Missing, Recordings
from .._provenance import describe, describe_pipelines, with_copies, with_person
from .._reading import summarise_runs, window_of
from .._shortcuts import relative_cost
from .._timing import with_timing
from ..engine import Command, Data, Job, Outcome
from ._jobs import N_FOLDS, Epochs, Task, combine, evaluate, takes_slice

#: From this many values on, a session's folds are shared among the workers.
_LARGE = 1 << 22
#: The most that a bundled pipeline's fold was measured to take, in multiples of its epochs.
_COPIES = 3.5
_ORDER = ["dataset", "subject", "session", "pipeline"]


class Benchmark(Command):
    """A job is one pipeline on one session; or, across sessions or subjects, on one subject."""

    title, isolates = "Benchmark", True

    def __init__(
        self,
        datasets: dict[str, BaseDataset],
        subjects: dict[str, list[int]],
        specs: list[PipelineSpec],
        paradigm: P300,
        settings: Scoring,
    ) -> None:
        self.datasets, self.specs, self.paradigm = datasets, specs, paradigm
        self.settings, self.evaluation, self.mode = (
            settings,
            str(settings.evaluation),
            settings.mode,
        )
        self.studies = {}
        for code, dataset in datasets.items():
            study = describe(dataset, subjects[code])
            pool = study.subjects if self.evaluation == "cross-subject" else ()
            self.studies[code] = replace(study, trained_on=pool, matrix=None)
        self.methods = describe_pipelines(specs, settings.protocol)
        for spec in specs:
            asks = takes_slice(spec.estimator, self.mode)
            self.methods[spec.name] = replace(self.methods[spec.name], takes_slice=asks)
        self.keys = every_key(self.studies, self.methods)
        self.total, self.groups = len(self.keys), by_protocol(specs, settings.protocol)
        self.sketches: dict[int, list[np.ndarray]] = {}

    def jobs(self, n_workers: int) -> Iterator[Job | Outcome]:
        self.is_parallel = n_workers > 1
        for code, study in self.studies.items():
            self.sketches.clear()
            if self.evaluation == "cross-subject":
                for protocol in self.groups:  # in turn, since each holds all subjects in memory
                    yield from self._across_subjects(code, protocol)
                continue
            for subject in study.subjects:
                yield from self._of_subject(code, subject)
            self.studies[code] = with_copies(code, self.studies[code], self.sketches)

    def _note(self, code: str, subject: int, **found: Any) -> None:
        self.studies[code] = with_person(self.studies[code], subject, **found)

    def _failed(self, code: str, item: Missing, specs: list[PipelineSpec]) -> Iterator[Outcome]:
        for spec in specs:
            place = dict(zip(_ORDER, (code, item.subject, item.session, spec.name)))
            yield Outcome(place, 0.0, cause=item.cause)

    def _load(
        self, code: str, subject: int, protocols: list[Protocol | None]
    ) -> Iterator[tuple[Protocol | None, Iterator[Labelled | Missing]]]:
        """Read a subject once, and yield their sessions under each protocol."""
        try:
            recordings = Recordings(self.datasets[code], subject)
        except Exception as error:  # a loader can fail in any way; the other subjects go on
            self._note(code, subject, unreadable=True)
            yield from [(own, iter([Missing(subject, "", one_line(error))])) for own in protocols]
            return
        self._note(code, subject, digest=recordings.digest)
        self.sketches[subject] = recordings.sketches
        for protocol in protocols:
            is_last, hint = protocol == protocols[-1], NO_PROTOCOL if protocol else ""
            sessions = recordings.epochs(self.paradigm, protocol, is_last, hint)
            yield protocol, self._noted(code, subject, sessions)

    def _noted(
        self, code: str, subject: int, sessions: Iterator[Labelled | Missing]
    ) -> Iterator[Labelled | Missing]:
        """Record what each session shows, on its way."""
        runs: list[dict[str, Any]] = []
        for item in sessions:
            if isinstance(item, Labelled):
                runs += item.runs
                known = self.studies[code].people[subject].windows
                windows = tuple(dict.fromkeys([*known, window_of(item.signals)]))
                self._note(code, subject, read=(read := summarise_runs(runs)), windows=windows)
                if read.free_runs:
                    warn_about(PurePath(code), f"it is scored {WITHOUT_FREE}.")
            yield item
            del item

    def _of_subject(self, code: str, subject: int) -> Iterator[Job | Outcome]:
        for protocol, sessions in self._load(code, subject, list(self.groups)):
            if self.evaluation == "cross-session":
                yield from self._together(code, [subject], list(sessions), protocol)
                continue
            share, specs = 1.0, self.groups[protocol]
            for item in sessions:
                if isinstance(item, Missing):
                    yield from self._failed(code, item, specs)
                    continue
                weight = min(share, 1 / max(self.datasets[code].n_sessions, 1))
                share -= weight
                session = item.metadata["session"].iloc[0]
                yield from self._jobs(code, item, [subject], session, weight, protocol)
                del item
            yield Outcome({}, share * len(specs))

    def _across_subjects(self, code: str, protocol: Protocol | None) -> Iterator[Job | Outcome]:
        subjects = list(self.studies[code].subjects)
        loaded = {n: list(own) for n in subjects for _, own in self._load(code, n, [protocol])}
        for subject, original in copies_among(self.sketches).items():
            self._note(code, subject, unreadable=True)
            loaded[subject] = [Missing(subject, "", copy_refusal(subject, original))]
        items = [item for subject in subjects for item in loaded.pop(subject)]
        yield from self._together(code, subjects, items, protocol)

    def _together(
        self,
        code: str,
        subjects: list[int],
        items: list[Labelled | Missing],
        protocol: Protocol | None,
    ) -> Iterator[Job | Outcome]:
        """Join sessions, and empty their list."""
        specs, parts = self.groups[protocol], [own for own in items if isinstance(own, Labelled)]
        for missing in [own for own in items if isinstance(own, Missing)]:
            yield from self._failed(code, missing, specs)
        items.clear()
        found = list(dict.fromkeys(int(part.metadata["subject"].iloc[0]) for part in parts))
        unit = self.evaluation.removeprefix("cross-")
        most = max((part.signals.shape[1] for part in parts), default=0)
        try:
            if len(found if unit == "subject" else parts) < 2:
                raise ValueError(f"The {self.evaluation} evaluation needs at least two {unit}s.")
            data = Labelled.join(parts, code)
        except (ValueError, MemoryError) as error:
            for subject in found:
                yield from self._failed(code, Missing(subject, "", one_line(error)), specs)
            found = []
        else:
            for subject in found if data.signals.shape[1] < most else ():
                self._note(code, subject, shared_channels=data.signals.ch_names)
            yield from self._jobs(code, data, found, "", 1.0, protocol)
        yield Outcome({}, (len(subjects) - len(found)) * len(specs))

    def _jobs(
        self,
        code: str,
        data: Labelled,
        subjects: list[int],
        session: str,
        weight: float,
        protocol: Protocol | None,
    ) -> Iterator[Job]:
        X, y = data.signals.data, data.is_target.astype(int)
        shared = Data(Epochs(X, y, data.metadata[["subject", "session"]], data.signals.ch_names))
        parts = [slice(None)]
        if self.is_parallel and X.size >= _LARGE and self.evaluation == "within-session":
            parts = [slice(fold, fold + 1) for fold in range(N_FOLDS)]
        contiguous, seed = self.settings.folds == "contiguous", cast(int, self.settings.seed)
        used = self._used(data.signals, protocol) if self.settings.protocol else {}
        for subject in subjects:
            for spec in self._longest_first(self.groups[protocol]):
                timed = with_timing(spec, data.signals.axis)
                split = (self.evaluation, contiguous, seed, self.mode)
                task = Task(timed.estimator, timed.param_grid, subject, *split)
                place = dict(zip(_ORDER, (code, subject, session, spec.name))) | used
                calls = [(task, part) for part in parts]
                yield Job(place, evaluate, shared, calls, task, _COPIES * X.nbytes, weight, combine)

    def _used(self, signals: Signals, protocol: Protocol | None) -> dict[str, Any]:
        """Return the columns in which a row says what epochs it got."""
        window, band = window_of(signals), protocol or self.paradigm
        electrodes = ", ".join(signals.ch_names or ())
        return dict(zip(USED, (band.fmin, band.fmax, window.tmin, window.tmax, electrodes)))

    def _longest_first(self, specs: list[PipelineSpec]) -> list[PipelineSpec]:
        """Order the pipelines by their last fit, so that no long job is left to run alone."""
        seconds = {
            own.place["pipeline"]: own.value[0]["time"] for own in self.outcomes if own.value
        }

        def cost(spec: PipelineSpec) -> tuple[float, float]:
            return seconds.get(spec.name, float("inf")), relative_cost(
                spec.estimator, spec.param_grid
            )

        return sorted(specs, key=cost, reverse=True) if self.is_parallel else specs

    def warning(self, place: dict[str, Any], text: str) -> str:
        return f"{place['pipeline']}: {text}"

    def section(self) -> Section:
        same = {"paradigm": "P300", "evaluation": EVALUATIONS[self.evaluation]}
        rows = [
            own.place | row | same | {"n_sessions": self.datasets[own.place["dataset"]].n_sessions}
            for own in self.outcomes
            for row in own.value or ()
        ]
        failures = [
            own.place | {"cause": f"{own.kind}: {own.cause}" if own.kind else own.cause}
            for own in self.outcomes
            if own.cause
        ]
        chosen = [
            (*(row[key] for key in _ORDER), fold, *pair)
            for row in rows
            for fold, pairs in enumerate(row["chosen"], 1)
            for pair in pairs
        ]
        tables = {
            GRID_SEARCH: pd.DataFrame(chosen, columns=[*_ORDER, "fold", "parameter", "value"]),
            RESULTS: pd.DataFrame(
                rows, columns=COLUMNS + USED if self.settings.protocol else COLUMNS
            ),
            FAILURES: pd.DataFrame(failures, columns=[*_ORDER, "cause"]),
        }
        if self.evaluation == "cross-subject":
            tables[RESULTS]["mode"] = self.mode
        tables = {
            name: own.sort_values(_ORDER, ignore_index=True, kind="stable")
            for name, own in tables.items()
        }
        return Section(
            BENCHMARK, self.settings, dict(self.studies), self.methods, tables, self.keys
        )
