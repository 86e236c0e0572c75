"""Hashes that change whenever a pipeline or its data do."""

import hashlib
import inspect
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from .._files import file_digest, short_hash

_PACKAGE = Path(__file__).resolve().parents[1]


def fingerprint(value: Any) -> str:
    """Hash estimators with all their parameters and their source code, arrays, and plain values."""
    return short_hash(_describe(value), 32)


def _describe(value: Any) -> Any:
    if inspect.isclass(value):
        return [_source(kind) for kind in value.__mro__[:-1]]
    if hasattr(value, "get_params"):
        return _describe(type(value)), _describe(value.get_params(deep=False))
    if isinstance(value, np.ndarray) and value.dtype != object:
        digest = hashlib.sha256(np.ascontiguousarray(value).view(np.uint8).data).hexdigest()
        return value.shape, value.dtype.str, digest
    if isinstance(value, Mapping):
        return sorted((repr(key), _describe(item)) for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return [_describe(item) for item in value]
    if isinstance(value, partial):
        return _describe((value.func, value.args, value.keywords))
    if inspect.isfunction(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        enclosed = [cell for cell in cells if not callable(cell)]
        return _source(value), _code(value), _describe((value.__defaults__, enclosed))
    return repr(value)  # one with a memory address only costs a recomputation


def _source(item: Any) -> Any:
    name = f"{item.__module__}.{item.__qualname__}"
    if item.__module__.startswith(_PACKAGE.name):
        return name, _own_source()
    path = getattr(sys.modules.get(item.__module__), "__file__", None)
    if path and item.__module__ != "__main__":
        with suppress(OSError):
            return name, file_digest(Path(path))
    # Defined in a script or a notebook, where other lines change all the time.
    return name, [_code(method) for method in vars(item).values() if inspect.isfunction(method)]


def _code(function: Any) -> Any:
    def parts(code: Any) -> Any:
        constants = [parts(c) if inspect.iscode(c) else repr(c) for c in code.co_consts]
        return code.co_code, code.co_names, constants

    used = (function.__globals__.get(name) for name in function.__code__.co_names)
    return parts(function.__code__), [v for v in used if isinstance(v, int | float | str)]


@cache
def _own_source() -> list[str]:
    folders = ("preprocessing", "features", "classifiers")
    files = [*(path for name in folders for path in (_PACKAGE / name).glob("*.py"))]
    files += [_PACKAGE / "_epochs.py", _PACKAGE / "_numerics.py"]
    return [file_digest(path) for path in sorted(files)]
