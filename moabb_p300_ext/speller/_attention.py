"""Weigh a selection's flashes for a user who may begin to attend at any of them, or never."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

#: How likely a user who attends to nothing begins to attend, before each flash.
BEGINNING = 0.003


@dataclass(frozen=True)
class Attention:
    """Log odds, up to one constant: of each symbol, and of a user who attends to nothing.

    ``starts`` has those of beginning at each flash, over all symbols.
    """

    symbols: np.ndarray
    idle: float
    starts: np.ndarray

    @property
    def first_attended(self) -> int:
        """The flash from which on the user more likely attended than not, if they ever did."""
        shares = np.cumsum(np.exp(self.starts - self.starts.max()))
        return int(np.searchsorted(shares, shares[-1] / 2))

    def began_within(self, count: int) -> float:
        """Return the probability that the user began to attend within the first flashes."""
        odds = np.r_[self.starts, self.idle]
        return float(softmax(odds)[:count].sum())


def weigh(evidence: np.ndarray, prior: np.ndarray, doubt: float) -> Attention:
    """Sum over the flash at which attention begins.

    ``evidence``, shape (n_flashes, n_symbols), has log likelihood ratios against no response.
    ``doubt`` is the log odds that the user does not attend at the first flash. The odds of the
    symbols leave their ``prior`` out.
    """
    waited = doubt + np.arange(len(evidence)) * np.log1p(-BEGINNING)
    beginning = np.r_[0.0, waited[:-1] + np.log(BEGINNING)]
    odds = beginning[:, None] + np.cumsum(evidence[::-1], axis=0)[::-1]
    top = odds.max()
    likelihoods = np.exp(odds - top)
    with np.errstate(divide="ignore"):
        symbols, starts = np.log(likelihoods.sum(axis=0)), np.log(likelihoods @ prior)
    return Attention(symbols + top, float(waited[-1]), starts + top)
