"""A load on a worker: it reads what the client has fetched, and keeps the data where it is."""

import os
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from . import _memory
from ._fingerprint import fingerprint
from ._setting import Setting
from ._warnings import warnings_so_far

_is_offline: ContextVar[bool] = ContextVar("is_offline", default=False)


@dataclass(frozen=True)
class Fetched:
    """What a worker needs to read as the client would.

    Each file comes with its size and its time, by which another file of that name is told.
    """

    files: dict[str, tuple[int, int]]
    setting: Setting

    @classmethod
    def of(cls, paths: Iterable[str | Path], setting: Setting) -> "Fetched":
        return cls({os.fspath(path): _stamp(path) for path in paths}, setting)

    def count_bytes(self) -> int:
        """Many datasets name a folder, which counts with all that is in it."""
        inside = [own for path in self.files for own in Path(path).rglob("*") if own.is_file()]
        sizes = [size for size, _ in self.files.values()]
        return sum(sizes) + sum(own.stat().st_size for own in inside)


def _stamp(path: str | Path) -> tuple[int, int]:
    status = os.stat(path)
    return (0, 0) if os.path.isdir(path) else (status.st_size, int(status.st_mtime))


class _Download(BaseException):
    """No ``Exception``, which a loader might catch in order to try again or to skip a run."""


@cache
def _guard_lookups() -> None:
    look_up = socket.getaddrinfo

    def guarded(*args: Any, **kwargs: Any) -> Any:
        if _is_offline.get():
            raise _Download
        return look_up(*args, **kwargs)

    socket.getaddrinfo = guarded


@contextmanager
def _offline() -> Iterator[None]:
    """Only the client downloads, so that no two processes fetch one file."""
    _guard_lookups()
    token = _is_offline.set(True)
    try:
        yield
    except _Download:
        raise ConnectionError("it would have to download them.") from None
    finally:
        _is_offline.reset(token)


@dataclass(frozen=True)
class Order:
    """A load as a worker gets it. ``seed`` is for NumPy's global generator.

    A user's loader may do anything. So it is checked, and comes with a way to ``fetch`` again.
    """

    function: Callable[..., Iterator[tuple[Any, Any]]]
    source: Any
    arguments: tuple[Any, ...]
    fetched: Fetched
    seed: int
    fetch: Callable[[], Fetched] | None


@dataclass(frozen=True)
class Kept:
    """The facts of each part, the token of its data and their hash; and the bytes it all needed."""

    parts: list[tuple[Any, Any, str]]
    memory: float
    warnings: dict[str, type[Warning]]


def _check_files(order: Order) -> None:
    files, setting = order.fetched.files, order.fetched.setting
    for path, stamp in files.items():
        is_placed = os.path.isabs(path) or os.path.isdir(setting.directory)
        if not (is_placed and os.path.exists(path) and _stamp(path) == stamp):
            raise FileNotFoundError(f"it does not see {path}.")
    if order.fetch is None:
        return
    if not files and not setting.is_on_this_host:
        raise FileNotFoundError("no file is named, so nothing shows that it sees the same data.")
    if order.fetch().files.keys() != files.keys():
        raise FileNotFoundError("it would read other files.")


def load_in_worker(keep: Callable[[Any], Any], order: Order) -> Kept:
    """Read as the client would, or raise. ``keep`` gives the token of a part's data."""
    parts, before, most = [], _memory.resident(), 0
    with order.fetched.setting.applied(), _offline():
        _check_files(order)
        state = fingerprint(vars(order.source)) if order.fetch else None
        np.random.seed(order.seed)  # noqa: NPY002
        for facts, value in order.function(order.source, *order.arguments):
            most = max(most, _memory.resident() - before)
            is_empty = value is None
            parts.append(
                (facts, None, "") if is_empty else (facts, keep(value), fingerprint(value))
            )
            del value
    if state and fingerprint(vars(order.source)) != state:
        raise RuntimeError("loading changes the dataset, which the next subject may depend on.")
    # Filters take as much again as is held between the parts.
    return Kept(parts, 2.0 * most, warnings_so_far())
