"""The same estimator, without work whose result is thrown away."""

from typing import Any

import numpy as np
from pyriemann.estimation import Covariances, ERPCovariances, XdawnCovariances
from pyriemann.geometry.covariance import covariance_scm
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._numerics import scatter_matrix
from ._search import with_grid

#: From this many values on, a covariance is summed in chunks.
_LARGE = 1 << 24


def sample_covariance(X: np.ndarray) -> np.ndarray:
    """Return pyRiemann's "scm" of X, shape (n_channels, n_times), without copies of a large X.

    xDAWN calls it on all training epochs at once.
    """
    if X.size < _LARGE:
        return covariance_scm(X)
    return scatter_matrix(X.T, X.mean(axis=1)) / X.shape[1]


def oas_covariance(X: np.ndarray) -> np.ndarray:
    """Return ``sklearn.covariance.oas`` of one epoch, shape (n_channels, n_times).

    pyRiemann calls that function for each epoch, and it validates its input and inverts its
    result each time. That is most of the run time of the Riemannian baselines.
    """
    n_channels, n_times = X.shape
    centred = X - X.mean(axis=1, keepdims=True)
    covariance = centred @ centred.T / n_times
    mean_square, mean_variance = np.mean(covariance**2), np.trace(covariance) / n_channels
    spread = (n_times + 1) * (mean_square - mean_variance**2 / n_channels)
    shrinkage = min((mean_square + mean_variance**2) / spread, 1.0) if spread else 1.0
    covariance *= 1 - shrinkage
    covariance.flat[:: n_channels + 1] += shrinkage * mean_variance
    return covariance


def streamline(estimator: Any, param_grid: Any, seed: int) -> Any:
    """Return an estimator that scores as ``estimator`` with its grid does, in less time."""
    estimator = clone(estimator)
    for step in estimator if isinstance(estimator, Pipeline) else ():
        is_covariance = type(step) in (Covariances, ERPCovariances, XdawnCovariances)
        if is_covariance and step.estimator == "oas":
            step.set_params(estimator=oas_covariance)
        if type(step) is XdawnCovariances and step.xdawn_estimator == "scm":
            step.set_params(xdawn_estimator=sample_covariance)
    return with_grid(estimator, param_grid, seed)
