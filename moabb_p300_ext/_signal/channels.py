"""Which channels of several recordings correspond to each other."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .._utils.texts import listed


@dataclass(frozen=True)
class Matched:
    """``orders`` has each recording's positions of ``names``, and ``note`` what was inferred."""

    names: tuple[str, ...]
    orders: dict[str, list[int]]
    note: str = ""


def match_channels(layouts: Mapping[str, Sequence[str]]) -> Matched:
    """Take the channels that all recordings have, as the first one spells and orders them.

    The keys name the recordings for a reader. Only if no name agrees, positions are matched.
    """
    places = {
        key: {name.casefold(): i for i, name in enumerate(names)} for key, names in layouts.items()
    }
    first_key, first = next(iter(layouts.items()))
    names = tuple(n for n in first if all(n.casefold() in own for own in places.values()))
    if not names:
        return _by_position(layouts, places)
    orders = {key: [own[name.casefold()] for name in names] for key, own in places.items()}
    every = {name.casefold(): name for own in layouts.values() for name in own}
    lacking = {
        name: keys
        for folded, name in every.items()
        if (keys := [key for key, own in places.items() if folded not in own])
    }
    note = ""
    if lacking:
        parts = [f"{name} (not in {listed(keys, 3)})" for name, keys in lacking.items()]
        note = (
            f"Only the electrodes that all recordings have are used: {listed(names)}. That leaves "
            f"out {listed(parts)}."
        )
    elif others := [key for key, order in orders.items() if order != sorted(order)]:
        note = (
            f"The channels of {listed(others, 3)} are in another order than those of {first_key}, "
            "and are matched by name."
        )
    return Matched(names, orders, note)


def _bare_places(names: Sequence[str]) -> dict[frozenset[str], int]:
    """Return each position by its name without the words that all have, such as "EEG" or "A1"."""
    words = [frozenset(re.findall(r"[^\W_]+", name.casefold())) for name in names]
    bare = [own - frozenset.intersection(*words) for own in words]
    return {own: i for i, own in enumerate(bare) if any(word[0].isalpha() for word in own)}


def _by_position(
    layouts: Mapping[str, Sequence[str]], places: dict[str, dict[str, int]]
) -> Matched:
    firsts: dict[frozenset[str], str] = {}
    for key, own in places.items():
        firsts.setdefault(frozenset(own), key)
    kinds = "; ".join(f"{key} has {listed(layouts[key], 4)}" for key in list(firsts.values())[:4])
    some_agree = len(frozenset().union(*firsts)) < sum(map(len, firsts))
    if some_agree or len(set(map(len, firsts))) > 1:
        raise ValueError(
            f"No electrode is in all recordings: {kinds}. Name the channels alike, or choose "
            "subjects that share some with subjects= (--subject)."
        )
    bare = [_bare_places(layouts[key]) for key in firsts.values()]
    if len({pair for own in bare for pair in own.items()}) > len(set().union(*bare)):
        raise ValueError(
            f"The recordings spell their electrodes differently and have them in another order: "
            f"{kinds}. Name the channels alike, or choose subjects with subjects= (--subject)."
        )
    orders = {
        key: [own[name] for name in places[firsts[frozenset(own)]]] for key, own in places.items()
    }
    note = f"No channel's name agrees ({kinds}), so they are matched by position, as in MOABB."
    return Matched(tuple(next(iter(layouts.values()))), orders, note)
