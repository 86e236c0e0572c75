"""Tell one recording in two places, although a copy is rounded, cut short or lacks channels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

T = TypeVar("T", bound=Hashable)

#: The samples that are looked at. They start densely, so that a short run has enough of them.
_SAMPLES = np.r_[np.arange(32), np.geomspace(32, 511, 40).round().astype(int)] ** 2
_FEWEST = 12
#: A sketch looks at no sample from this one on.
SKETCHED = int(_SAMPLES[-1]) + 1


def sketch(volts: np.ndarray) -> np.ndarray:
    """Return how a signal, shape (n_channels, n_samples), moves between a few fixed samples.

    It has a row for each channel that moves at all, and does not depend on their offsets.
    """
    moves = np.diff(volts[:, _SAMPLES[volts.shape[1] > _SAMPLES]], axis=1).astype(np.float32)
    is_moving = np.count_nonzero(moves, axis=1) >= _FEWEST / 2
    return moves[is_moving & np.isfinite(moves).all(axis=1)]


def _tolerance(moves: np.ndarray) -> float:
    """Return how far rounding may have changed these moves."""
    return 0.1 * float(np.median(np.abs(moves[moves != 0]))) if moves.any() else 0.0


def _is_copy(one: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether most channels of the sketch with fewer are in the other, in any order."""
    count = min(one.shape[1], other.shape[1])
    fewer, more = sorted((one[:, :count], other[:, :count]), key=len)
    distances = cdist(fewer, more, "chebyshev").min(axis=1)
    return bool(np.mean(distances < list(map(_tolerance, fewer))) > 0.5)


def find_copies(sketches: Sequence[tuple[T, np.ndarray]]) -> dict[T, T]:
    """Return the first owner of a recording, for each later owner of the same one."""
    usable = [(owner, own) for owner, own in sketches if len(own) and own.shape[1] >= _FEWEST]
    if len(usable) < 2:
        return {}
    # Only runs that start alike in one of a few channels are compared in full.
    starts = KDTree(np.concatenate([own[:, :_FEWEST] for _, own in usable]))
    runs = np.repeat(np.arange(len(usable)), [len(own) for _, own in usable])
    pairs = set()
    for index, (owner, own) in enumerate(usable):
        for start in own[:: max(1, len(own) // 3), :_FEWEST]:
            near = set(runs[starts.query_ball_point(start, 2 * _tolerance(start), p=np.inf)])
            pairs |= {(min(index, n), max(index, n)) for n in near if usable[n][0] != owner}
    found: dict[T, T] = {}
    for earlier, later in sorted(pairs):
        if usable[later][0] not in found and _is_copy(usable[earlier][1], usable[later][1]):
            found[usable[later][0]] = usable[earlier][0]
    return found


def copies_among(people: Mapping[int, Sequence[np.ndarray]]) -> dict[int, int]:
    """Return the original of each subject who has a run of one with a lower number."""
    return find_copies([(subject, run) for subject in sorted(people) for run in people[subject]])


def copy_refusal(subject: int, original: int) -> str:
    """Say why a subject may not stand beside another."""
    return (
        f"Subject {subject} has the same signal as subject {original}, so that across subjects "
        "test epochs would be trained on. Leave one out with subjects= (--subject), or its file "
        "with ignore= (--ignore)."
    )
