"""Read one subject's files together, and do without a run that was aborted."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from ..._utils.checks import suggest
from ..._utils.notices import warn_about
from ..base import KeyedRun, Reading
from ._aborted import aborted_runs
from ._checks import corrected_rates, make_alike
from ._layout import Layout
from ._recording import ReadOptions, about
from ._signal import Signal, interpret
from ._study import Outline
from ._subject import label_runs

T = TypeVar("T")
_FOLDS = 5


def add_note(runs: list[KeyedRun], note: str) -> None:
    """Add to the record of how some runs were read."""
    for *_, run in runs:
        reading = Reading.of(run.raw)
        replace(reading, notes=[*reading.notes, note]).attach(run.raw)


@dataclass(frozen=True)
class SubjectFiles:
    """``keys`` has the session and the run of each file."""

    layout: Layout
    folder: Path
    keys: dict[Path, tuple[str, str]]
    options: dict[Path, ReadOptions]
    interval: tuple[float, float]

    def read(self, path: Path, sfreq: float | None = None) -> Signal:
        """Read one file alone."""
        options = replace(self.options[path], sfreq=sfreq) if sfreq else self.options[path]
        with about(path):
            return interpret(self.layout.read(path, options), options)

    def outline(self) -> Outline:
        """Read the signals without labelling them."""
        return self._without_aborted(lambda paths: Outline.of(self._signals(paths)))[0]

    def runs(self, has_marker: Callable[[str], bool]) -> tuple[list[KeyedRun], Outline]:
        """Return the labelled runs. ``has_marker`` looks for a marker in the whole study."""
        (runs, outline), aborted = self._without_aborted(lambda own: self._label(own, has_marker))
        for path in aborted:
            warn_about(path, "left out as an aborted run, since it has next to no whole epoch.")
        if aborted:
            add_note(runs, f"left out as aborted: {', '.join(path.name for path in aborted)}")
        return runs, outline

    def _without_aborted(self, work: Callable[[list[Path]], T]) -> tuple[T, list[Path]]:
        """Only if the work fails, look for aborted runs and try again without them."""
        try:
            return work(list(self.keys)), []
        except ValueError:
            if len(self.keys) == 1 or not (aborted := self._aborted()):
                raise
        return work([path for path in self.keys if path not in aborted]), aborted

    def _aborted(self) -> list[Path]:
        signals: dict[Path, Signal | None] = dict.fromkeys(self.keys)
        for path in signals:
            with suppress(ValueError):
                signals[path] = self.read(path)
        return aborted_runs(signals, self.interval)

    def _signals(self, paths: list[Path]) -> dict[Path, Signal]:
        """Read runs, and give them the same channels and one rate."""
        signals = {path: self.read(path) for path in paths}
        for path, sfreq in corrected_rates(signals).items():
            signals[path] = self.read(path, sfreq)
        known = {n.casefold(): n for s in signals.values() for n in s.known_as}
        for name in sorted({n for s in signals.values() for n in s.options.exclude} - set(known)):
            hint = suggest(name, known.values())
            warn_about(self.folder, f"no channel {name!r} to leave out.{hint}")
        make_alike(signals)
        return signals

    def _label(
        self, paths: list[Path], has_marker: Callable[[str], bool]
    ) -> tuple[list[KeyedRun], Outline]:
        signals = self._signals(paths)
        outline = Outline.of(signals)
        runs = label_runs(self.folder, signals, self.interval, self.layout.targets, has_marker)
        keyed = [(*self.keys[path], runs[path]) for path in paths]
        for name in dict.fromkeys(session for session, *_ in keyed):
            count = sum(run.flashes["target"].sum() for session, _, run in keyed if session == name)
            if 0 < count < _FOLDS:
                text = f"a session has only {count} targets, too few for {_FOLDS} folds."
                warn_about(self.folder, text)
        return keyed, outline
