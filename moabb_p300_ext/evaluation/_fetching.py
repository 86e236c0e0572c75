"""Datasets as sources of the engine's loads. The client downloads, and workers only read."""

import logging
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import mne
from moabb.datasets.base import BaseDataset

from ..registry import fetch
from .engine import Fetched, Load, Loaded, Source


def _fetched(dataset: BaseDataset, subject: int) -> Fetched:
    paths, settings = fetch(dataset, subject), mne.get_config()
    # With these, a worker looks where the client has put the files, and never sets a default.
    own = {k: str(v) for k, v in settings.items() if k.startswith(("MNE_DATA", "MOABB_"))}
    return Fetched.of(paths, own)


def _read(
    dataset: BaseDataset, level: int, function: Callable[..., Iterator[Any]], *arguments: Any
) -> Iterator[Any]:
    mne.set_log_level(level)
    return function(dataset, *arguments)


def load_of(
    source: Source,
    subject: int,
    function: Callable[..., Iterator[tuple[Any, Any]]],
    arguments: tuple[Any, ...],
    then: Callable[[Loaded], Iterator[Any]],
) -> Load:
    """Return the load that calls ``function(dataset, subject, *arguments)``."""
    level = logging.getLogger("mne").getEffectiveLevel()
    fetching = partial(_fetched, source.value, subject)
    return Load(source, _read, (level, function, subject, *arguments), fetching, then)
