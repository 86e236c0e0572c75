"""The classifiers that ensembles are made of. A YAML file cannot nest steps, so they have names."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_choice
from ._base import VectorClassifier
from .discriminants import FisherDiscriminant, LeastSquaresLDA, QuadraticDiscriminant
from .networks import NeuralNetwork
from .svm import LinearSVM

_NAMED: dict[str, Callable[[], VectorClassifier]] = {
    "least_squares": LeastSquaresLDA,
    "fld": partial(FisherDiscriminant, scatter="summed"),
    "lda": FisherDiscriminant,
    "qda": QuadraticDiscriminant,
    "linear_svm": LinearSVM,
    "logistic": NeuralNetwork,
    "network": partial(NeuralNetwork, hidden="features"),
}


def flash_scores(model: Any, X: Any) -> np.ndarray:
    """Return any fitted binary classifier's scores: its decision function, or else log odds."""
    if hasattr(model, "decision_function"):
        return np.asarray(model.decision_function(X))
    # A tree's or a neighbour's probability of 0 must not veto a symbol, so the odds are bounded.
    # A trace of the true ones keeps the order of extreme scores.
    probabilities = model.predict_proba(X)
    exact = np.log(np.maximum(probabilities, np.finfo(float).tiny))
    other, target = (np.log(probabilities + 0.01) + 1e-6 * exact).T
    return target - other


def fit_member(
    classifier: Any, X: np.ndarray, is_target: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Fit a fresh classifier, given by name or as an estimator; return its scoring function.

    The caller has checked the input. Our own classifiers skip checking it again, which would take
    most of the time of a forward selection.
    """
    if not hasattr(classifier, "fit"):
        check_choice("classifier", classifier, _NAMED)
        classifier = _NAMED[classifier]()
    if isinstance(classifier, VectorClassifier):
        member = copy(classifier)
        member._fit(np.asarray(X, dtype=float), is_target)
        return member._score
    return partial(flash_scores, clone(classifier).fit(X, is_target.astype(int)))
