from itertools import islice

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.covariance import ledoit_wolf
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeCV
from sklearn.metrics import roc_auc_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neighbors import KernelDensity
from sklearn.svm import SVC

from moabb_p300_ext import classifiers
from moabb_p300_ext._signal.scores import roc_areas
from moabb_p300_ext.classifiers._optimizers import (
    adaptive_gradient_descent,
    scaled_conjugate_gradient,
)
from moabb_p300_ext.classifiers.kernels import best_ridge
from moabb_p300_ext.classifiers.networks import _Network
from moabb_p300_ext.features import ChannelPCA
from tests.support.epochs import planted_epochs


def gaussians(n_epochs=200, n_features=6, seed=0):
    rng = np.random.default_rng(seed)
    y = (np.arange(n_epochs) % 4 == 0).astype(int)
    X = rng.normal(size=(n_epochs, n_features)) * (1 + 0.3 * y[:, None]) + 0.5 * y[:, None]
    return X @ (np.eye(n_features) + 0.3 * rng.normal(size=(n_features, n_features))) + 3, y


def rings(n_epochs, seed):
    X = np.random.default_rng(seed).normal(size=(n_epochs, 2))
    return X, (np.hypot(*X.T) > 1.6).astype(int)


def assert_parallel(a, b, atol=1e-8):
    np.testing.assert_allclose(a / np.linalg.norm(a), b / np.linalg.norm(b), atol=atol)


@pytest.mark.parametrize("seed", range(3))
def test_fisher_against_scikit_learn_and_the_papers(seed):
    X, y = gaussians(seed=seed)
    pooled = classifiers.FisherDiscriminant().fit(X, y)
    assert_parallel(pooled.coef_, LinearDiscriminantAnalysis().fit(X, y).coef_[0])
    means = np.array([X[y == 0].mean(axis=0), X[y == 1].mean(axis=0)])
    assert pooled.decision_function(means).sum() == pytest.approx(0, abs=1e-9)
    scatter = np.cov(X[y == 0].T) + np.cov(X[y == 1].T)
    summed = classifiers.FisherDiscriminant("summed").fit(X, y)
    np.testing.assert_allclose(summed.coef_, np.linalg.solve(scatter, means[1] - means[0]))


@pytest.mark.parametrize(("n_features", "shrinkage"), [(20, "auto"), (90, None)])
def test_fisher_shrinks_as_ledoit_and_wolf_do(n_features, shrinkage):
    X, y = gaussians(40, n_features)
    means = np.array([X[y == 0].mean(axis=0), X[y == 1].mean(axis=0)])
    covariance, _ = ledoit_wolf(X - means[y], assume_centered=True)
    found = classifiers.FisherDiscriminant(shrinkage=shrinkage).fit(X, y).coef_
    assert_parallel(found, np.linalg.solve(covariance, means[1] - means[0]))


@pytest.mark.parametrize("n_features", [6, 90])
def test_least_squares_against_linear_regression(n_features):
    (X, y), (new, _) = gaussians(40, n_features), gaussians(10, n_features, seed=1)
    found = classifiers.LeastSquaresLDA().fit(X, y).decision_function(new)
    np.testing.assert_allclose(found, LinearRegression().fit(X, 2 * y - 1).predict(new), atol=1e-6)


def test_quadratic_against_scipys_densities():
    X, y = gaussians()
    other, target = (
        stats.multivariate_normal(part.mean(axis=0), np.cov(part.T, ddof=0)).logpdf(X)
        + np.log(len(part))
        for part in (X[y == 0], X[y == 1])
    )
    model = classifiers.QuadraticDiscriminant().fit(X, y)
    np.testing.assert_allclose(model.decision_function(X), target - other, atol=1e-8)
    assert np.mean(model.predict(X) == QuadraticDiscriminantAnalysis().fit(X, y).predict(X)) > 0.98


def test_bayesian_lda_maximises_the_evidence():
    X, y = gaussians(60, 12)
    centred, targets = X - X.mean(axis=0), np.where(y, 1 / y.mean(), -1 / (1 - y.mean()))

    def cost(logs):
        covariance = np.exp(logs[0]) * centred @ centred.T + np.exp(logs[1]) * np.eye(60)
        return -stats.multivariate_normal(cov=covariance).logpdf(targets)

    weights, noise = np.exp(optimize.minimize(cost, [0, 0]).x)
    expected = np.linalg.solve(
        centred.T @ centred + noise / weights * np.eye(12), centred.T @ targets
    )
    np.testing.assert_allclose(classifiers.BayesianLDA().fit(X, y).coef_, expected, atol=2e-3)


def slow_stepwise(X, y, max_features):
    def p_value(columns, column):
        design = np.c_[X[:, [column, *(c for c in columns if c != column)]], np.ones(len(X))]
        weights, (error,), *_ = np.linalg.lstsq(design, y)
        freedom = len(X) - design.shape[1]
        t = weights[0] / np.sqrt(error / freedom * np.linalg.inv(design.T @ design)[0, 0])
        return 2 * stats.t.sf(abs(t), freedom)

    chosen, removed = [], 0
    while True:
        inside = {c: p_value(chosen, c) for c in chosen}
        outside = {c: p_value(chosen, c) for c in range(X.shape[1]) if c not in chosen}
        if inside and max(inside.values()) > 0.15:
            chosen.remove(max(inside, key=inside.get))
            removed += 1
        elif len(chosen) < max_features and min(outside.values()) < 0.1:
            chosen.append(min(outside, key=outside.get))
        else:
            return sorted(chosen), removed


def test_stepwise_against_t_tests_of_separate_regressions():
    removals = 0
    for seed, limit in zip(range(6), [60, 60, 60, 60, 60, 3]):
        X, y = gaussians(150, 25, seed)
        expected, removed = slow_stepwise(X, y, limit)
        model = classifiers.StepwiseLDA(max_features=limit).fit(X, y)
        assert model.selected_.tolist() == expected
        assert_parallel(model.coef_[expected], LinearRegression().fit(X[:, expected], y).coef_)
        removals += removed
    assert removals > 0


def test_parzen_against_kernel_density():
    (X, y), (new, _) = gaussians(), gaussians(30, seed=1)
    other, target = (
        KernelDensity(bandwidth=2).fit(X[y == c]).score_samples(new) + np.log(np.sum(y == c))
        for c in (0, 1)
    )
    model = classifiers.ParzenWindow().fit(X, y)
    np.testing.assert_allclose(model.decision_function(new), target - other, atol=1e-9)
    assert np.isfinite(model.decision_function(1e4 * new)).all()


@pytest.mark.parametrize("make", [gaussians, rings])
def test_the_chosen_bandwidth_is_the_best_when_each_epoch_is_left_out(make):
    X, y = make(60, 1) if make is rings else make(60)
    spread = np.sqrt(X.var(axis=0).sum())

    def left_out_auc(bandwidth):
        kernels = rbf_kernel(X, gamma=0.5 / bandwidth**2)
        np.fill_diagonal(kernels, np.nan)
        other, target = (np.log(np.nanmean(kernels[:, y == c], axis=1) + 1e-300) for c in (0, 1))
        return roc_auc_score(y, target - other)

    model = classifiers.ParzenWindow("auto").fit(X, y)
    best = max(left_out_auc(spread * 2.0**power) for power in range(-4, 3))
    assert left_out_auc(model.best_params_["bandwidth"]) == pytest.approx(best)
    fixed = classifiers.ParzenWindow(**model.best_params_).fit(X, y)
    assert np.array_equal(model.decision_function(X + 1), fixed.decision_function(X + 1))


def test_a_parzen_window_is_wide_for_a_weak_shift_and_narrow_for_a_fine_pattern():
    rng, y = np.random.default_rng(0), np.arange(2400) % 2
    shifted = rng.normal(size=(2400, 100)) + 0.15 * y[:, None]
    stripes = (2 * rng.integers(0, 6, 2400) + y + rng.random(2400))[:, None]
    for X, poor_bandwidth, least in ((shifted, 1, 0.8), (stripes, 4, 0.95)):
        chosen, poor = (
            roc_auc_score(y[1200:], model.fit(X[:1200], y[:1200]).decision_function(X[1200:]))
            for model in map(classifiers.ParzenWindow, ("auto", poor_bandwidth))
        )
        assert chosen > least > poor + 0.1


@pytest.mark.parametrize(("n_epochs", "n_features"), [(200, 6), (50, 40), (30, 30)])
def test_the_ridge_is_chosen_as_by_scikit_learn(n_epochs, n_features):
    X, y = gaussians(n_epochs, n_features)
    ridges = np.logspace(-3, 4, 15)
    expected = RidgeCV(ridges).fit(X, y)
    ridge, weights = best_ridge(X, y.astype(float), ridges)
    assert ridge == expected.alpha_ and ridges[0] < ridge < ridges[-1]
    np.testing.assert_allclose(weights, expected.coef_, atol=1e-9)


def test_roc_areas_against_scikit_learn_with_ties():
    X, y = gaussians()
    expected = [roc_auc_score(y, column) for column in X.round().T]
    np.testing.assert_allclose(roc_areas(X.round().T, y == 1), expected)


def test_equal_epochs_do_not_upset_the_kernel_discriminant():
    (X, y), (new, _) = gaussians(60), gaussians(30, seed=1)
    once = classifiers.KernelFisherDiscriminant(regularization=0.1).fit(X, y)
    twice = classifiers.KernelFisherDiscriminant(regularization=0.2).fit(np.r_[X, X], np.r_[y, y])
    np.testing.assert_allclose(twice.decision_function(new), once.decision_function(new), atol=1e-5)


def test_kernel_fisher_against_mikas_closed_form():
    (X, y), (new, _) = gaussians(60), gaussians(30, seed=1)
    model = classifiers.KernelFisherDiscriminant(width=0.5, regularization=0.1).fit(X, y)
    sigma = 0.5 * np.sqrt(np.mean(np.sum((X[:, None] - X) ** 2, axis=2)))
    K = rbf_kernel(X, gamma=0.5 / sigma**2)
    within = sum(np.cov(K[:, y == c], ddof=0) * np.sum(y == c) for c in (0, 1))
    alpha = np.linalg.solve(within + 0.1 * K, K[:, y == 1].mean(axis=1) - K[:, y == 0].mean(axis=1))
    expected = rbf_kernel(new, X, gamma=0.5 / sigma**2) @ alpha
    np.testing.assert_allclose(
        stats.zscore(model.decision_function(new)), stats.zscore(expected), atol=1e-6
    )


@pytest.mark.parametrize(
    "model",
    [
        classifiers.KernelFisherDiscriminant(max_landmarks=40),
        classifiers.GaussianSVM(max_exact=100),
        classifiers.NeuralNetwork([8], max_samples=200),
        classifiers.NeuralNetwork([8, 4], "tanh", "squared", "gda", 500, 0.2),
    ],
)
def test_bounded_forms_still_learn_a_curved_boundary(model):
    new, y = rings(300, 1)
    assert roc_auc_score(y, model.fit(*rings(400, 0)).decision_function(new)) > 0.97


def test_gaussian_svm_is_scikit_learns_on_centred_data():
    X, y = gaussians()
    expected = SVC().fit(X - X.mean(axis=0), y).decision_function(X - X.mean(axis=0))
    np.testing.assert_allclose(
        classifiers.GaussianSVM().fit(X, y).decision_function(X), expected, atol=5e-3
    )


@pytest.mark.parametrize("hidden", [(), (4,), (4, 3)])
@pytest.mark.parametrize(("activation", "loss"), [("tanh", "squared"), ("sigmoid", "log")])
def test_gradients_against_finite_differences(hidden, activation, loss):
    X, y = gaussians(30, 3)
    network = _Network((3, *hidden, 1), activation, loss)
    weights = network.initial_weights(np.random.RandomState(0))
    numeric = optimize.approx_fprime(weights, lambda w: network.objective(w, X, y == 1)[0])
    np.testing.assert_allclose(network.objective(weights, X, y == 1)[1], numeric, atol=1e-5)


def test_scaled_conjugate_gradient_against_scipy():
    start = np.array([-1.2, 1.0, 0.8, 1.5])
    path = scaled_conjugate_gradient(lambda w: (optimize.rosen(w), optimize.rosen_der(w)), start)
    points = list(islice(path, 2000))
    np.testing.assert_allclose(points[-1], optimize.minimize(optimize.rosen, start).x, atol=1e-4)
    assert (np.diff([optimize.rosen(point) for point in points]) <= 0).all()


def test_a_quadratic_takes_n_conjugate_steps_and_many_plain_ones():
    scales = np.array([1.0, 3, 10, 30, 100])

    def after(optimiser, steps):
        path = optimiser(lambda w: (scales @ (w - 1) ** 2, 2 * scales * (w - 1)), np.zeros(5))
        return np.abs(list(islice(path, steps))[-1] - 1).max()

    assert after(scaled_conjugate_gradient, 5) < 1e-3
    assert (
        after(adaptive_gradient_descent, 5) > 0.1 and after(adaptive_gradient_descent, 3000) < 1e-4
    )


def test_the_linear_network_is_logistic_regression():
    X, y = gaussians()
    expected = LogisticRegression(C=1e9, tol=1e-10, max_iter=2000).fit(X, y).decision_function(X)
    np.testing.assert_allclose(
        classifiers.NeuralNetwork().fit(X, y).decision_function(X), expected, atol=1e-3
    )


def test_component_ensemble_follows_equations_5_6_13_and_15():
    X, y = planted_epochs()
    components = ChannelPCA(5).fit_transform(X)
    eigenvalues = np.array(
        [PCA(5, svd_solver="full").fit(X[:, c]).explained_variance_ for c in range(4)]
    )
    expected = np.zeros(len(X))
    for i in range(5):
        other, target = components[y == 0, :, i], components[y == 1, :, i]
        w = np.linalg.solve(np.cov(other.T) + np.cov(target.T), target.mean(0) - other.mean(0))
        expected += 4 / eigenvalues[:, : i + 1].sum() * (components[..., i] @ w)
    expected /= np.sum(4 / eigenvalues.sum(axis=0).cumsum())
    found = classifiers.ComponentEnsemble().fit(components, y).decision_function(components)
    np.testing.assert_allclose(found - found.mean(), expected - expected.mean(), atol=1e-9)


def test_a_majority_of_channels_outweighs_one_loud_channel():
    y = np.arange(80) % 2
    X = np.random.default_rng(0).normal(size=(80, 3, 1)) + (4 * y - 2)[:, None, None]
    model = classifiers.ChannelVote(LogisticRegression()).fit(X, y)
    found = model.decision_function(
        np.array([[1, 1, -500], [2, 2, -500], [-1, -1, 500]])[..., None]
    )
    assert found[1] > found[0] > 0 > found[2]


def test_voting_trains_on_balanced_classes():
    X, y = planted_epochs(400, every=8, amplitude=0, sfreq=10)
    assert 0.25 < classifiers.ChannelVote("logistic").fit(X, y).predict(X).mean() < 0.75
    assert classifiers.ChannelVote("logistic", balance=False).fit(X, y).predict(X).mean() == 0


def test_svm_ensemble_averages_one_standardised_svm_a_partition():
    X, y = planted_epochs(200, 2, sfreq=10)
    vectors, expected = X.reshape(200, -1), 0
    for half in (slice(100), slice(100, None)):
        standard = (vectors - vectors[half].mean(axis=0)) / vectors[half].std(axis=0)
        expected += (
            SVC(kernel="linear", C=0.1).fit(standard[half], y[half]).decision_function(standard)
        )
    model = classifiers.SVMEnsemble(partition_size=100, Cs=[0.1]).fit(X, y)
    np.testing.assert_allclose(model.decision_function(X), expected / 2, atol=1e-2)


def test_svm_ensemble_keeps_the_informative_channels():
    X, y = planted_epochs(600, 16, sfreq=10, amplitude=0)
    X[:, [3, 11], 3:5] += 1.2 * y[:, None, None]
    for channels in classifiers.SVMEnsemble(partition_size=200).fit(X, y).channels_:
        assert {3, 11} <= set(channels) and len(channels) <= 8
