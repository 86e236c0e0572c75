"""Decide which markers are targets and which are non-targets, or say why that is unclear."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ._recording import Markers, Recording

_TARGET = frozenset({"target"})
_NONTARGET = frozenset({"nontarget", "non-target", "non_target", "non target"})
_NOT_A_STIMULUS = re.compile(r"edge|boundary$|new segment|response|syncstatus|r ?\d+$")


def _aliases(name: str) -> set[str]:
    """Return the names of a marker: "stimulus/s 2" is also "s 2" and "2"."""
    parts = {name, *(part.strip() for part in name.split("/"))}
    return parts | {match[1] for part in parts if (match := re.fullmatch(r"s ?0*(\d+)", part))}


def _matching(names: Iterable[str], wanted: frozenset[str]) -> set[str]:
    return {name for name in set(names) if _aliases(name) & wanted}


def _listing(sources: Iterable[Markers]) -> str:
    counts = Counter(str(name) for markers in sources for name in markers.names)
    shown = ", ".join(f"{name!r} ({count})" for name, count in counts.most_common(20))
    return shown + (f" and {len(counts) - 20} more" if len(counts) > 20 else "") or "none"


def find_source(recording: Recording, name: str) -> Markers:
    """Return the markers of a channel or column, or the annotations."""
    for source, markers in recording.markers.items():
        if source.casefold() == name.casefold():
            return markers
    raise ValueError(f"it has no marker channel {name!r}, only {list(recording.markers)}.")


def choose_source(
    recording: Recording,
    target: frozenset[str] | None,
    marker_channel: str | None,
    code_channel: str | None,
) -> Markers:
    """Return the one source of markers that holds the targets."""
    codes = code_channel and find_source(recording, code_channel)
    sources = {name: markers for name, markers in recording.markers.items() if markers is not codes}
    if marker_channel is not None:
        sources = {marker_channel: find_source(recording, marker_channel)}
    wanted = target or _TARGET
    holders = {name: m for name, m in sources.items() if _matching(m.names, wanted)}
    if not holders:
        found = "; ".join(f"{name}: {_listing([m])}" for name, m in sources.items()) or "none"
        if target is None and not any(_matching(m.names, _NONTARGET) for m in sources.values()):
            raise ValueError(
                f"which markers are targets? Found, with counts: {found}. "
                "Name them with target= (--target)."
            )
        raise ValueError(f"it has no targets ({', '.join(sorted(wanted))}). Found: {found}.")
    if len({_target_onsets(markers, wanted) for markers in holders.values()}) > 1:
        raise ValueError(
            f"{' and '.join(holders)} disagree on the targets. "
            "Choose one with marker_channel= (--marker-channel)."
        )
    return max(holders.values(), key=lambda markers: len(markers.onsets))


def _target_onsets(markers: Markers, wanted: frozenset[str]) -> tuple[int, ...]:
    return tuple(markers.onsets[np.isin(markers.names, list(_matching(markers.names, wanted)))])


def choose_names(
    sources: Sequence[Markers], target: frozenset[str] | None, nontarget: frozenset[str] | None
) -> tuple[set[str], set[str]]:
    """Return the target and the non-target markers, the same for all runs of a subject."""
    names = {str(name) for markers in sources for name in markers.names}
    for wanted in (target or frozenset()) | (nontarget or frozenset()):
        if not _matching(names, frozenset({wanted})):
            raise ValueError(f"no run has the marker {wanted!r}. Found: {_listing(sources)}.")
    targets = _matching(names, target or _TARGET)
    if nontarget is not None:
        others = _matching(names, nontarget)
        if both := targets & others:
            raise ValueError(f"the marker {min(both)!r} is both a target and a non-target.")
        return targets, others
    others = {name for name in names - targets if not _NOT_A_STIMULUS.match(name)}
    if not (named := _matching(others, _NONTARGET)) and len(others) != 1:
        raise ValueError(
            f"which markers are non-targets? Found, with counts: {_listing(sources)}. "
            "Name them with nontarget= (--nontarget)."
        )
    return targets, named or others


def label_flashes(markers: Markers, targets: set[str], others: set[str]) -> pd.DataFrame:
    """Return ``onset`` and ``target`` of the flashes, in order of time."""
    table = pd.DataFrame({"onset": markers.onsets, "target": np.isin(markers.names, list(targets))})
    table = table[np.isin(markers.names, list(targets | others))].drop_duplicates()
    if table["target"].all():
        raise ValueError(f"it has no non-targets. Found: {_listing([markers])}.")
    if (clash := table["onset"].duplicated()).any():
        raise ValueError(
            f"a target and a non-target start at sample {table['onset'][clash].min()}."
        )
    return table.sort_values("onset", ignore_index=True)
