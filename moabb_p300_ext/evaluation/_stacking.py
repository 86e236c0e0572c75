"""Join the epochs of several runs, sessions or subjects. MOABB joins them by position alone."""

from dataclasses import replace
from pathlib import PurePath

import numpy as np

from .._signal.channels import match_channels
from .._signal.epochs import Signals, Windows
from .._utils.notices import warn_about
from .._utils.texts import listed


def _common_length(parts: dict[str, Signals]) -> int:
    """Resampling from different rates may leave epochs one sample apart."""
    rates: dict[float, list[str]] = {}
    for name, part in parts.items():
        rates.setdefault(float(part.sfreq or 0), []).append(name)
    lengths = {part.shape[2] for part in parts.values()}
    if len(rates) > 1 and len(lengths) > 1:
        found = "; ".join(f"{rate:g} Hz in {listed(names, 3)}" for rate, names in rates.items())
        raise ValueError(
            f"The recordings differ in their sampling rate: {found}. For a benchmark, give them "
            f"one with paradigm=P300(resample={min(rates):g}), or with a context file (--context) "
            f"that says 'P300: {{resample: {min(rates):g}}}'."
        )
    return min(lengths)


def _layout(parts: dict[str, Signals], where: PurePath) -> tuple[Signals, list[list[int]], int]:
    """Return the first part with the shared names, each part's positions of them, and a length."""
    n_times = _common_length(parts)
    found = match_channels({name: part.ch_names or () for name, part in parts.items()})
    if found.note:
        warn_about(where, found.note)
    first = replace(next(iter(parts.values())), ch_names=found.names)
    return first, list(found.orders.values()), n_times


def stack(parts: dict[str, Signals], where: PurePath) -> Signals:
    """Join named epochs and empty the dict on the way, so that they are never held twice."""
    joined, orders, n_times = _layout(parts, where)
    stop, dtype = sum(map(len, parts.values())), joined.data.dtype
    joined = replace(joined, data=np.empty((stop, len(orders[0]), n_times), dtype))
    while parts:
        data, order = parts.popitem()[1].data, orders.pop()
        is_in_order = order == list(range(data.shape[1]))
        joined.data[stop - len(data) : stop] = data[
            :, slice(None) if is_in_order else order, :n_times
        ]
        stop -= len(data)
    return joined


def stack_windows(parts: dict[str, Signals], where: PurePath) -> Signals:
    """Join the uncut epochs of named runs."""
    joined, orders, n_times = _layout(parts, where)
    pieces = [part.data.pieces[0] for part in parts.values()]
    pieces = [p if own == list(range(len(p))) else p[own] for p, own in zip(pieces, orders)]
    which = np.repeat(np.arange(len(parts)), list(map(len, parts.values())))
    starts = np.concatenate([part.data.starts for part in parts.values()])
    return replace(joined, data=Windows(pieces, which, starts, n_times))
