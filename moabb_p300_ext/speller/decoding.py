"""From flash scores to characters, after a fixed number of repetitions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .flashes import Timing
from .matrix import SpellerMatrix
from .rates import summarise


def by_character(flashes: pd.DataFrame, scores: np.ndarray) -> Iterator[pd.DataFrame]:
    """Yield each character's flashes, with their scores as a column."""
    scores = np.asarray(scores, dtype=float)
    if scores.shape != (len(flashes),):
        raise ValueError(f"Need one score for each of {len(flashes)} flashes, got {scores.shape}.")
    if not np.isfinite(scores).all():
        raise ValueError("The flash scores contain NaN or infinite values.")
    for _, character in flashes.assign(score=scores).groupby("character", sort=True):
        yield character


def best_cell(evidence: np.ndarray, rng: np.random.Generator) -> int:
    """Return the cell with the most evidence. A tie is drawn by lot, so it favours no symbol."""
    return int(rng.choice(np.flatnonzero(evidence >= evidence.max() - 1e-12 * abs(evidence.max()))))


def decode(
    flashes: pd.DataFrame,
    scores: np.ndarray,
    matrix: SpellerMatrix,
    *,
    timing: Timing | None = None,
    random_state: int | None = 0,
) -> pd.DataFrame:
    """Spell with the first 1, 2, ... repetitions of each character.

    A symbol's evidence is the mean score of its row plus that of its column.

    Parameters
    ----------
    flashes : DataFrame
        A flash table, with the columns ``code``, ``character``, ``repetition`` and ``cell``.
    scores : ndarray, shape (n_flashes,)
        Higher for a target.
    matrix : SpellerMatrix
    timing : Timing or None
        Without it, the rates are NaN.
    random_state : int or None
        Seed for ties.

    Returns
    -------
    DataFrame
        One row for each number of repetitions, over the characters that have so many.
    """
    rng, lit = np.random.default_rng(random_state), matrix.lit
    records = []
    for character in by_character(flashes, scores):
        shape = (character["repetition"].max(), matrix.n_codes)
        sums, counts = np.zeros(shape), np.zeros(shape)
        slots = (character["repetition"].to_numpy() - 1, character["code"].to_numpy() - 1)
        np.add.at(sums, slots, character["score"].to_numpy())
        np.add.at(counts, slots, 1)
        for repetitions, (total, count) in enumerate(zip(sums.cumsum(0), counts.cumsum(0)), 1):
            # A code whose flashes were all dropped counts as an average one.
            neutral = total.sum() / max(count.sum(), 1)
            means = np.where(count > 0, total / np.maximum(count, 1), neutral)
            records.append((repetitions, best_cell(means @ lit, rng), character["cell"].iloc[0]))

    rows = []
    outcomes = pd.DataFrame(records, columns=["repetitions", "predicted", "expected"])
    for repetitions, group in outcomes.groupby("repetitions"):
        seconds = timing.seconds(repetitions * matrix.n_codes) if timing else np.nan
        cells = group["predicted"].to_numpy(), group["expected"].to_numpy()
        rows.append({"repetitions": repetitions, **summarise(*cells, matrix, seconds)})
    return pd.DataFrame(rows)
