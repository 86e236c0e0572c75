"""What a spelling run's jobs are, and how they become its tables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
from moabb.datasets.base import BaseDataset

from ..._utils.checks import one_line
from ...catalog import PipelineSpec, Protocol, by_protocol
from ...datasets import BCICompIII_P300
from ...datasets.adapters import spelling_notes
from ...results.records import Study
from ...results.section import KEYS, Section, every_key
from ...results.spelling import (
    ERRORS,
    FAILURES,
    FIXED,
    GRID_SEARCH,
    SCORES,
    SELECTIONS,
    SPELL,
    STOPPING,
)
from .._loading import NO_PROTOCOL
from .._provenance import describe, describe_pipelines, with_copies, with_person
from .._reading import summarise_runs
from .._speller_data import SpellerSubject
from ..engine import Command, Data, Job, Outcome
from ._others import Others
from ._settings import Settings
from ._subject import spell_subject

_FILES = {
    "fixed": FIXED,
    "stopping": STOPPING,
    "selections": SELECTIONS,
    "scores": SCORES,
    "errors": ERRORS,
    "grid_search": GRID_SEARCH,
}
_KEYS = list(KEYS)
#: What a job takes at most, in multiples of its epochs.
_COPIES = 3.0


def spelling_tables(outcomes: Sequence[Outcome]) -> dict[str, pd.DataFrame]:
    """Return the tables by the names of their files."""
    tables = {}
    for name, file in _FILES.items():
        parts = [
            table.assign(**own.place)[[*_KEYS, *table]]
            for own in outcomes
            for kind, table in own.value or ()
            if kind == name
        ]
        tables[file] = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_KEYS)
    failures = [
        own.place | {"cause": f"{own.place['pipeline']}: {own.cause}" if own.kind else own.cause}
        for own in outcomes
        if own.cause
    ]
    return tables | {FAILURES: pd.DataFrame(failures, columns=[*_KEYS, "cause"])}


def _study(dataset: BaseDataset, subjects: list[int], wishes: Settings) -> Study:
    study = describe(dataset, subjects)
    limits = [*study.limits, *spelling_notes(dataset)]
    if wishes.replay is not None:
        limits.append("replayed on another text")
        for place, subject in enumerate(dataset.all_subjects):
            study = with_person(study, subject, stretch=place / len(dataset.all_subjects))
    elif wishes.language and isinstance(dataset, BCICompIII_P300):
        limits.append("its texts are shuffled, so they mislead a language prior")
    pool = tuple(map(int, dataset.subject_list)) if wishes.others else ()
    return replace(study, limits=tuple(limits), trained_on=pool)


class Spelling(Command):
    """A job is one pipeline on one subject."""

    title = "Spelling"

    def __init__(
        self,
        datasets: dict[str, BaseDataset],
        subjects: dict[str, list[int]],
        specs: list[PipelineSpec],
        wishes: Settings,
        protocol: bool,
    ) -> None:
        self.datasets, self.specs, self.wishes = datasets, specs, wishes
        self.groups = by_protocol(specs, protocol)
        self.studies = {code: _study(own, subjects[code], wishes) for code, own in datasets.items()}
        self.methods = describe_pipelines(specs, protocol)
        self.keys = every_key(self.studies, self.methods)
        self.total = len(self.keys)
        self.is_single = self.total == 1

    def jobs(self, n_workers: int) -> Iterator[Job | Outcome]:
        for code, dataset in self.datasets.items():
            others = Others(dataset, self.wishes.causal, partial(self._note, code))
            for subject in self.studies[code].subjects:
                yield from self._of_subject(code, subject, others)
            if not self.wishes.others:
                self.studies[code] = with_copies(code, self.studies[code], others.sketches)

    def _note(self, code: str, subject: int, **found: Any) -> None:
        self.studies[code] = with_person(self.studies[code], subject, **found)

    def _of_subject(self, code: str, subject: int, others: Others) -> Iterator[Job | Outcome]:
        def place(spec: PipelineSpec) -> dict[str, Any]:
            return dict(zip(_KEYS, (code, subject, spec.name)))

        dataset, wishes = self.datasets[code], self.wishes
        try:
            runs = SpellerSubject(dataset, subject)
        except Exception as error:  # a loader can fail in any way; the other subjects go on
            self._note(code, subject, unreadable=True)
            yield from [Outcome(place(spec), cause=one_line(error)) for spec in self.specs]
            return
        self._note(code, subject, digest=runs.digest, read=summarise_runs(runs.read()))
        others.sketches[subject] = runs.sketches
        share = self.studies[code].people[subject].stretch or 0.0
        for number, (protocol, specs) in enumerate(self.groups.items(), 1):
            used = protocol or Protocol(tmin=dataset.interval[0])
            try:
                data = Data(runs.epochs(used, wishes.causal, last=number == len(self.groups)))
            except (ValueError, MemoryError) as error:
                hint = NO_PROTOCOL if protocol and isinstance(error, ValueError) else ""
                cause = f"{specs[0].name}: {one_line(error)}{hint}"
                yield from [Outcome(place(spec), cause=cause) for spec in specs]
                continue
            memory = _COPIES * data.value.signals.data.nbytes
            for spec in specs:
                try:
                    people = others.of(subject, used, spec) if wishes.others else []
                except ValueError as error:
                    yield Outcome(place(spec), cause=f"{spec.name}: {one_line(error)}")
                    continue
                key = (spec.estimator, spec.param_grid, wishes.recorded(), people, share)
                yield Job(
                    place(spec), spell_subject, data, [(spec, wishes, people, share)], key, memory
                )
            del data

    def section(self) -> Section:
        settings, tables = self.wishes.recorded(), spelling_tables(self.outcomes)
        return Section(SPELL, settings, dict(self.studies), self.methods, tables, self.keys)
