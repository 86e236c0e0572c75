"""Have each load done by a worker if that can be, and otherwise in this process."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..._utils.checks import one_line
from ..._utils.notices import release
from ._command import Data, Failure, Load, Loaded, Work
from ._loads import load_in_worker
from ._worker import Call, Parcel, pack
from ._workers import Pending, Workers

#: A source that takes more bytes to send holds its data itself, and is read in the client.
_LARGEST_LOAD = 1e6
#: Until one is measured, a load is taken to need so many times the bytes of its files.
_UNPACKED = 12

#: Takes the work that a load has led to.
Enqueue = Callable[[Iterator[Work]], None]


def _used_up(parts: list[tuple[Any, Data]]) -> Loaded:
    """Let go of each part in turn, so that its data end with its last job."""
    while parts:
        yield parts.pop(0)


class Loader:
    def __init__(self, workers: Workers) -> None:
        self.workers = workers

    def _is_for_workers(self, load: Load) -> bool:
        return self.workers.are_started and not load.source.stays_here

    def has_to_wait(self, load: Load) -> bool:
        return self._is_for_workers(load) and not self.workers.has_room(load.source.memory or 0.0)

    def start(self, load: Load, enqueue: Enqueue) -> None:
        if not self._is_for_workers(load) or not (packed := self._packed(load)):
            enqueue(load.then(self._here(load)))
            return
        parcel, n_bytes = packed
        memory = _UNPACKED * n_bytes if load.source.memory is None else load.source.memory
        self.workers.wait_for_room(memory)
        future, handle = self.workers.backend.load(parcel)
        then = partial(self._finish, load, handle, enqueue)
        self.workers.pending[future] = Pending(memory, True, then)

    def _packed(self, load: Load) -> tuple[Parcel, int] | None:
        """Fetch a load's files. Return its call and their bytes, unless it has to stay here."""
        try:
            fetched = load.fetch()
        except Exception:  # reading it here will work all the same, or give the true cause
            return None
        source = load.source
        code = self.workers.inspector.inspect((type(source.value), load.arguments))[1]
        call = Call(load_in_worker, (fetched, load.function, source.value, *load.arguments), code)
        if parcel := pack(call, self.workers.call_id, _LARGEST_LOAD):
            return parcel, fetched.n_bytes
        source.stays_here = True
        return None

    def _here(self, load: Load, why: str = "") -> Loaded:
        """Read as the jobs are taken. ``why`` is what kept a worker from it."""
        source = load.source
        try:
            for facts, value in load.function(source.value, *load.arguments):
                box = [Data(value)]
                del value
                yield facts, box.pop()
        except Exception as error:  # a loader can fail in any way; the other loads go on
            yield Failure(one_line(error)), Data(None)
            return
        if why and not source.stays_here:
            source.stays_here = True
            self.workers.say(f"{source.name} is loaded here and sent, since a worker failed: {why}")

    def _finish(
        self, load: Load, handle: Callable[[Any], Any], enqueue: Enqueue, found: dict[str, Any]
    ) -> None:
        """``handle`` makes a handle of what the worker has kept."""
        if "value" in found:
            kept, memory = found["value"]
            load.source.memory = max(memory, load.source.memory or 0)
            for text in found["warnings"]:
                warnings.warn(text, stacklevel=2)
            release(found["notices"])
            parts = _used_up(
                [
                    (facts, Data(None, handle(token) if digest else None, digest))
                    for facts, token, digest in kept
                ]
            )
        elif found.get("has_died"):  # what killed a worker might kill the client too
            parts = _used_up([(Failure(found["cause"]), Data(None))])
        else:
            parts = self._here(load, found["cause"])
        enqueue(load.then(parts))
