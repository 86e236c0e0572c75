"""A load on a worker: it reads what the client has fetched, and keeps the data where it is."""

import os
import socket
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from . import _memory
from ._fingerprint import fingerprint

_is_offline: ContextVar[bool] = ContextVar("is_offline", default=False)


@dataclass(frozen=True)
class Fetched:
    """What a worker needs to read as the client would: files, and variables of its environment.

    Each file comes with its size and its time, by which another file of that name is told.
    """

    files: dict[str, tuple[int, int]]
    environment: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, paths: Iterable[str | Path], environment: dict[str, str]) -> "Fetched":
        return cls({os.path.abspath(path): _stamp(path) for path in paths}, environment)

    @property
    def n_bytes(self) -> int:
        return sum(size for size, _ in self.files.values())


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


def load_in_worker(
    keep: Callable[[Any], Any],
    fetched: Fetched,
    function: Callable[..., Iterator[tuple[Any, Any]]],
    *arguments: Any,
) -> tuple[list[tuple[Any, Any, str]], float]:
    """Return the facts of each part, what ``keep`` gave for its data, and their hash.

    Also return the bytes that the load needed. Filters take as much again as is held between parts.
    """
    for path, stamp in fetched.files.items():
        if not os.path.exists(path) or _stamp(path) != stamp:
            raise FileNotFoundError(f"it does not see {path}.")
    os.environ.update(fetched.environment)
    parts, before, most = [], _memory.resident(), 0
    with _offline():
        for facts, value in function(*arguments):
            most = max(most, _memory.resident() - before)
            is_empty = value is None
            parts.append(
                (facts, None, "") if is_empty else (facts, keep(value), fingerprint(value))
            )
            del value
    return parts, 2.0 * most
