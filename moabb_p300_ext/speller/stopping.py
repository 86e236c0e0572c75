"""Dynamic stopping: flash until one symbol is probable enough."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import logit, softmax
from sklearn.linear_model import LogisticRegression

from .._checks import check_fraction
from .decoding import best_cell, by_character
from .flashes import Timing
from .matrix import SpellerMatrix
from .rates import summarise


def calibrate(scores: np.ndarray, is_target: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the map from a score to the log likelihood ratio of target against non-target.

    ``scores`` have to be held-out scores of training flashes. If they show no skill, the map gives
    next to no evidence; it never turns the scores around.
    """
    centre, scale = scores.mean(), scores.std() or 1.0
    model = LogisticRegression().fit((scores[:, None] - centre) / scale, is_target)
    slope, offset = model.coef_[0, 0], model.intercept_[0] - logit(np.mean(is_target))
    if slope <= 0:
        slope, offset = 1e-6, 0.0
    return lambda new: slope * (new - centre) / scale + offset


def stop_dynamically(
    flashes: pd.DataFrame,
    evidence: np.ndarray,
    matrix: SpellerMatrix,
    confidence: float = 0.95,
    *,
    timing: Timing | None = None,
    random_state: int | None = 0,
) -> dict[str, float | str]:
    """Spell each character at the first flash after which a symbol reaches ``confidence``.

    All symbols start equally likely. If none gets there, the most likely is taken at the end.

    Parameters
    ----------
    flashes : DataFrame
        A flash table in order of time, as for :func:`decode`.
    evidence : ndarray, shape (n_flashes,)
        Log likelihood ratios, as from :func:`calibrate`.
    matrix : SpellerMatrix
    confidence : float
        Posterior probability to stop at.
    timing : Timing or None
    random_state : int or None
        Seed for ties.

    Returns
    -------
    dict
        The figures of :func:`decode`, and the mean ``flashes`` a character.
    """
    check_fraction("confidence", confidence)
    rng, lit = np.random.default_rng(random_state), matrix.lit
    predicted, expected, used = [], [], []
    for character in by_character(flashes, evidence):
        steps = character["score"].to_numpy()[:, None] * lit[character["code"].to_numpy() - 1]
        totals = steps.cumsum(axis=0)
        sure = softmax(totals, axis=1).max(axis=1) >= confidence
        stop = int(sure.argmax()) if sure.any() else len(sure) - 1
        predicted.append(best_cell(totals[stop], rng))
        expected.append(character["cell"].iloc[0])
        # Flashes that were shown but gave no epoch took their time too.
        shown = character["position"].iloc[stop] if "position" in character else stop
        used.append(shown + 1)
    n_flashes = float(np.mean(used))
    seconds = timing.seconds(n_flashes) if timing else np.nan
    figures = summarise(np.array(predicted), np.array(expected), matrix, seconds)
    return {"confidence": confidence, "flashes": n_flashes, **figures}
