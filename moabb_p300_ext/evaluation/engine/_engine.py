"""The one loop over jobs, failures and saving."""

import platform
import signal
import tempfile
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from joblib import cpu_count
from rich.console import Console
from threadpoolctl import threadpool_limits

from ..._utils.checks import check_positive
from ..._utils.notices import grouped
from ...results.folder import ResultFolder
from ...results.publishing import Publisher, this_call
from ...results.section import Section
from ...results.wording import work_ahead
from . import _memory
from ._backends import Backend, Dask, Processes, lost_worker
from ._code import Code, Inspector, package_versions
from ._command import Command, Job, Outcome
from ._fingerprint import fingerprint
from ._progress import Advance, progress
from ._store import Store
from ._worker import Call, Parcel, failure, pack

#: Workers repay the time that they take to start from this many seconds of work, bytes for one
#: job, or units of a command's total.
_WORTH_SECONDS, _WORTH_BYTES, _WORTH_TOTAL = 8.0, 400e6, 16


@dataclass(eq=False)
class _Started:
    """What is kept of a job while it runs. Its data are not, apart from the backend's handle."""

    index: int
    key: str
    code: Code
    outcome: Outcome
    combine: Callable[[list[Any]], Any]
    memory: float
    handle: Any
    parts: list[dict[str, Any] | None]
    shares: dict[int, float] = field(default_factory=dict)
    is_sent: bool = False


class _Run:
    def __init__(
        self,
        command: Command,
        store: Store,
        advance: Advance,
        changed: Callable[[], None],
        say: Callable[[str], None],
        recompute: bool,
    ) -> None:
        self.command, self.store, self.advance = command, store, advance
        self.changed, self.say, self.recompute = changed, say, recompute
        self.backend, self.inspector, self.call_id = Backend(), Inspector(), uuid.uuid4().hex
        self.start_workers: Callable[[], Backend] | None = None
        self.pending: dict[Future, tuple[_Started, int]] = {}
        self.outcomes: dict[int, Outcome] = {}
        self.warned: set[str] = set()
        self.n_reused, self.seconds, self.timed, self.done = 0, 0.0, 0.0, 0.0
        #: This process and its workers together may grow to this.
        self.budget = _memory.free_memory() + _memory.resident()
        self.was_held_back = False
        self.said: set[str] = set()
        self.n_killed = _memory.n_killed()

    @cached_property
    def name(self) -> str:
        """What this run shares with the unfinished one that it resumes, and with no other."""
        return self.store.begin(resume=not self.recompute)

    def _say_once(self, text: str) -> None:
        if text not in self.said:
            self.said.add(text)
            self.say(text)

    def run(self, n_workers: int) -> None:
        jobs, index = self.command.jobs(n_workers), 0
        # No name holds a job's data while the next are loaded, as one in a for loop would.
        while self._take(index, next(jobs, None)):
            index += 1
        while self.pending:
            self._collect(0.5)

    def _take(self, index: int, job: Job | Outcome | None) -> bool:
        if isinstance(job, Outcome):
            self._enter(index, job, {}, job.weight, worked=False)
        elif job:
            digest, code = self.inspector.inspect(job.key)
            machine = package_versions(), [found.files for found in code.libraries.values()]
            key = fingerprint((self.store.command, job.data.digest, digest, code.sources, machine))
            if saved := self._saved(key, code):
                self.n_reused += 1
                if code.own:
                    self._say_once(
                        f"{self.command.label(job.place)} resumes an unfinished run. If a file "
                        "that it reads has changed since, pass recompute=True (--recompute)."
                    )
                self._enter(index, Outcome(job.place, job.weight), saved, job.weight, worked=False)
            else:
                self._start(index, key, code, job)
        return job is not None

    def _saved(self, key: str, code: Code) -> dict[str, Any] | None:
        """Return a saved job that can be trusted. With the user's code, only this run's can."""
        run = self.name if code.own else None
        saved = None if self.recompute else self.store.load(key)
        if saved is None or saved.get("run") != run:
            return None
        sources = saved.get("sources", {})
        is_edited = any(self.inspector.source_digest(top) != sources[top] for top in sources)
        return None if is_edited else saved

    def _for_workers(self, calls: list[Call], label: str) -> list[Parcel]:
        """Pack a job's calls; or say why they have to run in this process, and return none."""
        parcels = [parcel for call in calls if (parcel := pack(call, self.call_id))]
        if len(parcels) == len(calls):
            return parcels
        late = " and ".join(calls[0].code.late)
        cause = f"imports {late} inside a function" if late else "cannot be pickled"
        self._say_once(f"{label} {cause}, so it runs in this process and not on the workers.")
        return []

    def _start(self, index: int, key: str, code: Code, job: Job) -> None:
        label = self.command.label(job.place)
        if code.own and self.store.folder:
            places = ["this script or notebook" if top == "__main__" else top for top in code.own]
            self._say_once(
                f"{label} is computed anew, since it has code from {' and '.join(places)}. That "
                "is no installed package, so a change of it could go unnoticed."
            )
        left = self.seconds / (self.timed or 1) * (self.command.total - self.done)
        if self.start_workers and (left > _WORTH_SECONDS or job.memory > _WORTH_BYTES):
            self.backend, self.start_workers = self.start_workers(), None
        own_calls = [Call(job.function, arguments, code) for arguments in job.parts]
        parcels = [] if type(self.backend) is Backend else self._for_workers(own_calls, label)
        backend = self.backend if parcels else Backend()
        calls: Sequence[Call | Parcel] = parcels or own_calls
        if parcels and job.data.handle is None:
            job.data.handle = backend.share(job.data.value)
        handle = job.data.handle if parcels else job.data.value
        outcome, waiting = Outcome(job.place, job.weight), [None] * len(calls)
        started = _Started(
            index, key, code, outcome, job.combine, job.memory, handle, list(waiting)
        )
        started.is_sent = bool(parcels)
        for part, call in enumerate(calls):
            while not self._has_room(job.memory):
                self._collect(0.5)
            begin = time.monotonic()
            future = backend.submit(handle, call, self._listener(started, part))
            self.pending[future] = started, part
            self.seconds += time.monotonic() - begin
            self._collect(0)
        self.timed += job.weight

    def _has_room(self, memory: float) -> bool:
        """One job always may start, since an estimate is no proof that it cannot."""
        if len(self.pending) >= self.backend.slots:
            return False
        if not self.pending or not isinstance(self.backend, Processes):
            return True
        needs = [memory, *(started.memory for started, _ in self.pending.values())]
        room = self.budget - _memory.resident()
        if (
            not (fits := sum(needs) + len(needs) * _memory.WORKER <= room)
            and not self.was_held_back
        ):
            self.was_held_back = True
            self.say(
                f"Running {len(self.pending)} job(s) at a time, since each needs about "
                f"{(memory + _memory.WORKER) / 1e9:.1f} GB and {room / 1e9:.1f} GB are free."
            )
        return fits

    def _listener(self, started: _Started, part: int) -> Callable[[float], None]:
        def moved(share: float) -> None:
            if started.parts[part] is None and (step := share - started.shares.get(part, 0)) > 0:
                started.shares[part] = share
                self.advance(step * started.outcome.weight / len(started.parts))

        return moved

    def _collect(self, timeout: float) -> None:
        done = wait(self.pending, timeout, FIRST_COMPLETED).done
        self.backend.listen()
        for future in done:
            started, part = self.pending.pop(future)
            try:
                found = future.result()
                started.parts[part] = self._checked(found) if started.is_sent else found
            except Exception as error:  # the worker died, or the job could not be sent to it
                was_out_of_memory = _memory.n_killed() > self.n_killed
                self.n_killed += was_out_of_memory
                started.parts[part] = lost_worker(error, was_out_of_memory) or failure(error)
            if all(started.parts):
                self._finish(started, [part for part in started.parts if part])

    def _checked(self, found: dict[str, Any]) -> dict[str, Any]:
        """Refuse a worker's result if it imported another version of one of the user's modules."""
        known = {}
        for top, theirs in found.get("sources", {}).items():
            if ours := self.inspector.source_digest(top):
                known[top] = theirs
                if theirs != ours:
                    return {"cause": f"The worker imported another version of {top} than is here."}
        return found | {"sources": known}

    def _finish(self, started: _Started, parts: list[dict[str, Any]]) -> None:
        found: dict[str, Any] = {
            "warnings": sorted({w for p in parts for w in p.get("warnings", ())})
        }
        if failed := [part for part in parts if "value" not in part]:
            found = failed[0] | found
        else:
            found["value"] = started.combine([part["value"] for part in parts])
            if started.code.own:
                sources = {top: own for part in parts for top, own in part["sources"].items()}
                found |= {"run": self.name, "sources": sources}
            found = self.store.save(started.key, {"job": started.outcome.place} | found)
        rest = 1 - sum(started.shares.values()) / len(parts)
        started.handle = None
        self._enter(started.index, started.outcome, found, rest * started.outcome.weight, True)

    def _enter(
        self, index: int, outcome: Outcome, found: dict[str, Any], amount: float, worked: bool
    ) -> None:
        vars(outcome).update(
            {key: found[key] for key in ("value", "cause", "kind") if key in found}
        )
        self.outcomes[index] = outcome
        self.command.outcomes = [self.outcomes[key] for key in sorted(self.outcomes)]
        self.done += outcome.weight
        for text in found.get("warnings", ()):
            if (message := self.command.warning(outcome.place, text)) not in self.warned:
                self.warned.add(message)
                warnings.warn(message, stacklevel=2)
        self.advance(amount, worked)
        if worked:
            self.changed()


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let SIGTERM, with which SLURM ends a job, act as Ctrl-C. A program's own handler stays."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def interrupt(_: int, frame: Any) -> None:
        # A job's script and SLURM may each send one. The second must not cut the saving short.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        if callable(handler := signal.getsignal(signal.SIGINT)):
            handler(signal.SIGINT, frame)
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def run(
    command: Command,
    *,
    output: str | Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    show_progress: bool,
    add: bool = False,
    recompute: bool = False,
) -> Section:
    """Run a command's jobs, save each as it ends, and keep the folder's tables in step.

    With ``n_jobs`` None, short work stays in this process unless the command ``isolates`` its jobs.
    Return the section; with ``add``, joined to the one that the folder held.
    """
    count = cpu_count() if n_jobs in (None, -1) else n_jobs
    check_positive("n_jobs", count, integer=True)
    if add and output is None:
        raise ValueError("add=True needs the output folder to add to.")
    console = Console(stderr=True, quiet=not show_progress)

    def say(text: str) -> None:
        console.out(text, highlight=False)

    with _termination_as_interrupt(), grouped(), ExitStack() as stack:
        folder = None if output is None else stack.enter_context(ResultFolder(output).locked())
        command.earlier, command.outcomes = None, []
        call = this_call({"python": platform.python_version(), **package_versions()})

        def so_far() -> Section:
            return command.section().made_by(call)

        publisher = Publisher(folder, plan := so_far(), add)
        command.earlier = publisher.earlier
        if plan.kind.is_by_person:
            say(work_ahead(plan))

        def start_workers() -> Backend:
            if scheduler is not None:
                return stack.enter_context(closing(Dask(scheduler)))
            home = (
                folder.path if folder else Path(stack.enter_context(tempfile.TemporaryDirectory()))
            )
            return stack.enter_context(closing(Processes(count, home / ".scratch")))

        is_wanted = command.isolates or n_jobs is not None or command.total >= _WORTH_TOTAL
        is_eager = scheduler is not None or (count > 1 and is_wanted)
        backend = start_workers() if is_eager else Backend()
        advance = stack.enter_context(progress(command.title, command.total, show_progress))
        stack.enter_context(threadpool_limits(1, "blas"))
        store = Store(
            folder.path / "jobs" if folder else None, plan.kind.name, sorted(plan.waiting)
        )
        work = _Run(command, store, advance, lambda: publisher.refresh(so_far), say, recompute)
        work.backend = backend
        if count > 1 and not is_eager and not command.is_single:
            work.start_workers = start_workers
        publisher.refresh(so_far)
        try:
            work.run(max(backend.slots, count if work.start_workers else 1))
            store.end()
            section = publisher.finish(replace(so_far(), waiting=frozenset()))
        except BaseException:
            with suppress(OSError, ValueError):  # a full disk is the error already
                publisher.finish(so_far())
            if folder and (n_saved := sum(o.value is not None for o in command.outcomes)):
                say(
                    f"UNFINISHED: {n_saved} finished job(s) are saved in {folder.path}. Run the "
                    "same command again to go on."
                )
            raise
    if work.n_reused:
        say(f"Reused {work.n_reused} saved jobs.")
    return section
