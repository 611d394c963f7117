"""`predictor`, `paths` and `cdf`, on every family."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import pytgp
from common import differ, finite, within_monte_carlo_error
from pytgp._analysis import compression
from test_emulate import curves, emulate, smooth, uniform
from test_families import EACH, XX, X, fitted


def differences(f, points, step=1e-6):
    """With the inputs on the last axis."""
    steps = step * np.eye(points.shape[1])
    return np.stack([f(points + h) - f(points - h) for h in steps], axis=-1) / (2 * step)


@EACH
def test_the_predictor_is_near_the_posterior_mean(family):
    fit = fitted(family)
    f, surface = fit.predictor(), fit.posterior(XX, noise=False)
    assert f(XX).shape == surface.mean.shape
    # It aims at a tenth of a deviation, at probes of its own.
    assert np.mean((f(XX) - surface.mean) ** 2) < 0.2**2 * surface.var.mean()


@EACH
def test_the_gradient(family):
    """Not at XX itself, where R's trees may jump."""
    f, points = fitted(family).predictor(), XX + 1e-3
    found = finite(f.gradient(points))
    assert_allclose(found, differences(f, points, 1e-5), atol=1e-3 * np.abs(found).max())
    assert_allclose(f.gradient(points[3]), found[3], atol=1e-6 * np.abs(found).max())


@EACH
def test_pickles_give_the_same_functions(family):
    for function in (fitted(family).predictor(), fitted(family).paths(3, seed=1)):
        assert_array_equal(pickle.loads(pickle.dumps(function))(XX), finite(function(XX)))


@EACH
def test_paths_have_the_posteriors_mean_and_covariance(family):
    fit, points = fitted(family), XX[:3]
    surface = fit.posterior(points, noise=False)
    offsets = [fit.paths(40, seed=seed)(points) - surface.mean for seed in range(40)]
    assert within_monte_carlo_error(np.mean(offsets, axis=1), 0)
    products = np.mean([each[:, :1] * each for each in offsets], axis=1)
    assert within_monte_carlo_error(products, surface.cov[0])
    assert not within_monte_carlo_error(products, 2 * surface.cov[0])


@EACH
def test_paths_are_the_same_functions_on_every_call(family):
    paths = fitted(family).paths(5, seed=1)
    whole = finite(paths(XX))
    assert whole.shape == (5, *fitted(family).posterior(XX).mean.shape)
    assert_allclose(paths(XX[40:][::-1]), whole[:, 40:][:, ::-1], atol=1e-7)
    assert_allclose(paths(XX[7]), whole[:, 7], atol=1e-7)
    assert_array_equal(fitted(family).paths(5, seed=1, n_jobs=3)(XX), whole)
    assert differ(fitted(family).paths(5, seed=2)(XX), whole)


@EACH
@pytest.mark.parametrize("noise", [True, False])
def test_the_cdf_reverses_the_quantiles(family, noise):
    posterior = fitted(family).posterior(XX, noise=noise)
    for level in (0.01, 0.5, 0.9):
        assert_allclose(posterior.cdf(posterior.quantile(level)), level, atol=1e-5)


@EACH
def test_the_normals_near_a_value_have_its_probability_and_density(family):
    posterior = fitted(family).posterior(XX[:5])
    z = posterior.quantile(0.3)
    near = posterior.near(z)
    each = stats.norm(near.mean, near.std)
    assert_allclose(np.tensordot(near.weights, each.cdf(z), 1), 0.3, atol=1e-5)
    assert_allclose(np.tensordot(near.weights, each.pdf(z), 1), np.exp(posterior.log_density(z)))


@EACH
@pytest.mark.parametrize(
    "points", [np.ones((4, 3)), np.ones(5), [["a", "b"], ["c", "d"]], np.full((2, 2), 1e80), "x"]
)
def test_bad_points_get_the_errors_of_posterior(family, points):
    fit = fitted(family)
    with pytest.raises((ValueError, TypeError)) as expected:
        fit.posterior(points)
    for call in (fit.predictor(), fit.predictor().gradient, fit.paths(2, seed=1)):
        with pytest.raises(expected.type) as found:
            call(points)
        assert str(found.value) == str(expected.value)


@EACH
def test_missing_points_and_no_points(family):
    fit, points = fitted(family), np.array([[0.2, 0.3], [np.nan, 0.5], [0.7, np.inf]])
    f, paths = fit.predictor(), fit.paths(2, seed=1)
    for values in (
        f(points),
        f.gradient(points),
        paths(points)[0],
        fit.posterior(points).cdf(0 * f(XX[:3])),
    ):
        assert np.isfinite(values[0]).all()
        assert np.isnan(values[1:]).all()
    assert np.isnan(f(points[1])).all()
    assert len(f(points[:0])) == len(f.gradient(points[:0])) == paths(points[:0]).shape[1] == 0


def test_an_optimiser_finds_the_minimum():
    X, _ = uniform(0, 40, 2)
    f = emulate(100 * X, ((X - [0.3, 0.6]) ** 2).sum(axis=1)).predictor()
    assert isinstance(f([50, 50]), float)
    assert_allclose(optimize.minimize(f, [50, 50], jac=f.gradient, tol=1e-8).x, [30, 60], atol=0.1)


def test_one_input_takes_a_number_or_a_vector_of_points():
    f = emulate(np.linspace(0, 3, 12), np.sin(np.linspace(0, 3, 12))).predictor()
    assert f(1) == f([1]) == f(np.ones(1)) == pytest.approx(np.sin(1), abs=1e-3)
    assert (f([1, 2]).shape, f([[1]]).shape, f.gradient([1, 2]).shape) == ((2,), (1,), (2, 1))
    assert_allclose(f.gradient(1), [np.cos(1)], atol=1e-2)


def test_a_gradient_is_in_the_users_columns_and_units():
    random = np.random.default_rng(1)
    table = pd.DataFrame({"alloy": random.choice(["tin", "steel", "brass"], 60)})
    table["rate"] = 10 ** random.uniform(-4, 0, 60)
    table["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(60), "D")
    Z = np.log(table["rate"]) + 0.1 * np.arange(60) + (table["alloy"] == "tin")
    f = emulate(table, Z, log_inputs="rate").predictor()
    expected = np.column_stack([np.zeros(60), 1 / table["rate"], np.full(60, 0.1)])
    assert_allclose(f.gradient(table), expected, rtol=0.01)
    row = table.iloc[5]
    assert f(row) == f(row.to_dict()) == f(row.tolist()) == pytest.approx(Z[5], abs=1e-3)


@pytest.mark.parametrize("basis", [False, 3])
def test_several_outputs(basis):
    X, XX = uniform(0, 40, 3)
    fit = emulate(X, curves(X, 5), basis=basis)
    f = fit.predictor()
    assert np.abs((f(XX) - fit.posterior(XX).mean) / fit.posterior(XX).std).mean() < 0.2
    assert_allclose(f.gradient(XX), differences(f, XX, 1e-3), atol=0.01)
    assert (f(XX[0]).shape, f.gradient(XX[0]).shape) == ((5,), (5, 3))
    assert fit.paths(4, seed=1)(XX).shape == (4, 300, 5)


def test_proportions():
    Y = 1 / (1 + np.exp(-np.column_stack([3 * X[:, 0] - 1, np.sin(4 * X[:, 1])])))
    fit = pytgp.bmgp(X, Y, logit=True, BTE=(100, 200, 5), verb=0, seed=1)
    f, posterior = fit.predictor(), fit.posterior(XX)
    assert np.abs((f(XX) - posterior.mean) / posterior.std).mean() < 0.2
    assert_allclose(f.gradient(XX), differences(f, XX, 1e-4), atol=1e-3)
    assert_allclose(posterior.cdf(posterior.quantile(0.2)), 0.2, atol=1e-5)
    assert_array_equal([posterior.cdf([-1, 2])[0]], [[0, 1]])
    assert 0 < fit.paths(5, seed=1)(XX).min() < fit.paths(5, seed=1)(XX).max() < 1


def test_paths_pass_through_exact_runs_and_are_smooth():
    X, _ = uniform(0, 25, 3)
    paths = emulate(X, smooth(X), noise_var=0).paths(20, seed=1)
    assert_allclose(paths(X), np.tile(smooth(X), (20, 1)), atol=1e-3)  # As the mean does.
    assert np.abs(paths(X + 1e-4) - paths(X)).max() < 2e-3


def test_many_points_are_taken_in_parts(monkeypatch):
    fit = fitted("emulate")
    f, paths = fit.predictor(), fit.paths(3, seed=1)
    expected = [call(XX) for call in (f, f.gradient, paths)]
    monkeypatch.setattr("pytgp._fit.callables._NUMBERS_PER_PART", 50)
    for call, values in zip((f, f.gradient, paths), expected, strict=True):
        assert_allclose(call(XX), values, atol=1e-9)


def test_an_update_does_not_change_a_function_that_was_given_out():
    fit = pytgp.latent_gp(X[:15], X[:15, 0] ** 2, particles=20, verb=0, seed=1)
    f = fit.predictor()
    before = f(XX)
    fit.update(X[15:20], X[15:20, 0] ** 2 + 1)
    assert_array_equal(pickle.loads(pickle.dumps(f))(XX), before)


def test_the_fewest_states_are_the_best_mixture():
    differences = np.random.default_rng(1).standard_normal((6, 9)) + 0.5
    products = differences @ differences.T
    chosen, weights = compression.fewest(products, products, lambda _: 0)
    best = optimize.minimize(
        lambda w: w @ products @ w,
        np.full(6, 1 / 6),
        bounds=[(0, 1)] * 6,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-12,
    )
    assert_allclose(np.bincount(chosen, weights, 6), best.x, atol=1e-4)
    assert len(compression.fewest(products, products, lambda _: np.diag(products).min())[0]) == 1


@pytest.mark.parametrize("k", [0, -1, 1.5, "ten"])
def test_a_bad_number_of_paths(k):
    with pytest.raises(ValueError, match="k must"):
        fitted("emulate").paths(k)
