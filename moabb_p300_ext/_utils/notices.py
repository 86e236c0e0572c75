"""Warnings about a place in the data. Those with equal words become one line with a count."""

import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import PurePath

from .texts import listed

#: A file, a folder or a path such as "BNCI2015-003/subject 2"; and what is said of it.
Notice = tuple[PurePath, str]

_held: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)


def warn_about(where: PurePath, text: str) -> None:
    """Warn now, unless notices are being held."""
    release([(where, text)])


def release(notices: Iterable[Notice]) -> None:
    """Give one warning for each text, or pass the notices on to whoever holds them."""
    if (held := _held.get()) is not None:
        held.extend(notices)
        return
    places: dict[tuple[str, ...], list[PurePath]] = {}
    for where, text in dict.fromkeys(notices):
        places.setdefault((text, *where.parts[:1]), []).append(where)
    for (text, *_), own in places.items():
        title = common = os.path.commonpath(own)
        if len(own) > 1:
            names = [where.relative_to(common).as_posix() for where in own]
            title += f" ({len(own)} times: {listed(names, 3)})"
        warnings.warn(f"{title}: {text}", stacklevel=2)


@contextmanager
def holding() -> Iterator[list[Notice]]:
    """Give the list that receives this thread's notices."""
    held: list[Notice] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def grouped() -> Iterator[None]:
    """Hold the notices of a block, and release them together at its end."""
    held: list[Notice] = []
    try:
        with holding() as held:
            yield
    finally:
        release(held)
