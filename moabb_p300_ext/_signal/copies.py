"""Tell one recording in two places, although a format has rounded it or cut its end."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np

T = TypeVar("T", bound=Hashable)

#: The samples that are looked at. They start densely, so that a short run has enough of them.
_SAMPLES = np.arange(512) ** 2
_FEWEST = 12
#: A sketch looks at no sample from this one on.
SKETCHED = int(_SAMPLES[-1]) + 1


def sketch(volts: np.ndarray) -> np.ndarray:
    """Return how far a signal, shape (n_channels, n_samples), moves between a few fixed samples.

    That depends neither on the names and the order of its channels, nor on their offsets.
    """
    looked_at = volts[:, _SAMPLES[volts.shape[1] > _SAMPLES]]
    return np.abs(np.diff(looked_at, axis=1)).mean(axis=0)


def find_copies(sketches: Sequence[tuple[T, np.ndarray]]) -> dict[T, T]:
    """Return the first owner of a recording, for each later owner of the same one."""
    usable = [(owner, own) for owner, own in sketches if len(own) >= _FEWEST and np.ptp(own) > 0]
    starts = np.array([own[:_FEWEST] for _, own in usable])
    found: dict[T, T] = {}
    for index, (owner, own) in enumerate(usable):
        tolerance = 0.1 * np.ptp(np.quantile(own[own > 0], [0.25, 0.5]))
        for near in np.flatnonzero(np.abs(starts[:index] - starts[index]).max(axis=1) <= tolerance):
            first, other = usable[near]
            count = min(len(own), len(other))
            is_alike = np.abs(own[:count] - other[:count]).max() <= tolerance
            if is_alike and first != owner and np.ptp(own[:count]) > 4 * tolerance:
                found.setdefault(owner, first)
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
