"""Accuracy with its confidence interval, and typing speed."""

import numpy as np
from scipy.special import xlogy
from scipy.stats import binomtest

from .._checks import check_positive
from .matrix import SpellerMatrix


def bits_per_selection(accuracy: float, n_symbols: int) -> float:
    """Return Wolpaw's information per selection, in bits.

    The formula is zero at chance and rises again below it, to log2(N / (N - 1)) at 0%.

    Examples
    --------
    >>> bits_per_selection(1.0, 32)
    5.0
    """
    check_positive("n_symbols - 1", n_symbols - 1, integer=True)
    if not 0 <= accuracy <= 1:
        raise ValueError(f"accuracy must lie between 0 and 1, got {accuracy!r}.")
    error = 1 - accuracy
    nats = xlogy(accuracy, accuracy) + xlogy(error, error / (n_symbols - 1))
    return max(0.0, float(np.log2(n_symbols) + nats / np.log(2)))


def summarise(
    predicted: np.ndarray, expected: np.ndarray, matrix: SpellerMatrix, seconds: float
) -> dict[str, float | str]:
    """Score predicted cells, when a character takes ``seconds``."""
    n_symbols, n_correct = len(matrix.symbols), int(np.sum(predicted == expected))
    accuracy = n_correct / len(expected)
    interval = binomtest(n_correct, len(expected)).proportion_ci(method="wilson")
    # A speller that is worse than guessing transfers nothing that its user could use.
    bits = bits_per_selection(accuracy, n_symbols) if accuracy > 1 / n_symbols else 0.0
    return {
        "n_characters": len(expected),
        "accuracy": accuracy,
        "ci_low": float(interval.low),
        "ci_high": float(interval.high),
        "seconds_per_character": seconds,
        "bits_per_minute": bits * 60 / seconds,
        "correct_per_minute": accuracy * 60 / seconds,
        "predicted": matrix.text(predicted),
        "expected": matrix.text(expected),
    }
