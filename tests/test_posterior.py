"""The posterior against dense algebra, and against its own definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dense
import pytgp
from common import XX, X, Z, fit, within_monte_carlo_error
from pytgp import _engine
from pytgp._analysis import posterior as posterior_module
from reference import cases, store

FEW = {"BTE": (400, 460, 10)}
WIDE = np.vstack([XX, X[:3], [[-0.5, 1.7], [3, 0.2]]])
SETTINGS = [
    *({"bprior": prior} for prior in cases.PRIORS),
    *({"model": "btgp", "corr": "matern", "nu": nu} for nu in (0.3, 0.5, 1, 1.5, 2.5, 3.7)),
    {"corr": "exp", "m0r1": False},
    {"model": "btgp", "corr": "sim"},
    {"model": "btgp", "meanfn": "constant", "basemax": 1},
    {"model": "btlm"},
    {"model": "bcart", "bprior": "b0"},
]


def check_against_dense(model, points):
    means, surfaces, noises = dense.components(model, points)
    weights = model._sample.weights
    mean = np.average(means, axis=0, weights=weights)
    cov = np.average(surfaces, axis=0, weights=weights) + np.cov(means.T, aweights=weights, ddof=0)
    noisy = cov + np.diag(np.average(noises, axis=0, weights=weights))
    for noise, expected in ((False, cov), (True, noisy)):
        posterior = model.posterior(points, noise=noise)
        assert_allclose(posterior.mean, mean, rtol=1e-8, atol=1e-9)
        assert_allclose(posterior.var, np.diag(expected), rtol=1e-7)
        assert_allclose(posterior.cov, expected, rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_moments_match_dense_algebra(settings):
    check_against_dense(fit(**FEW | settings), WIDE)


@pytest.mark.parametrize("variant", _engine.instruction_sets())
def test_every_instruction_set_matches_dense_algebra(variant, monkeypatch):
    monkeypatch.setenv("PYTGP_SIMD", variant)
    check_against_dense(fit(**FEW), np.random.default_rng(0).random((131, 2)))


@pytest.mark.parametrize("settings", [{"model": "btgp"}, {"model": "bgp", "corr": "sim"}], ids=str)
def test_the_series_for_one_input_matches_dense_algebra(settings):
    x = np.random.default_rng(1).random(90)
    model = fit(
        X=x, Z=np.sin(4 * x) + Z[:1] * (x > 0.6) + np.resize(Z, 90) / 30, XX=None, **FEW | settings
    )
    points = np.array([-1, 0, 0.3, 0.6, 0.61, 1.02, 4])[:, None]
    check_against_dense(model, points)
    assert_array_equal(model.posterior(points).var[2], model.posterior(points[[2]]).var[0])


def test_very_many_points_have_the_moments_of_a_few():
    model, points = fit(BTE=(400, 600, 2)), np.random.default_rng(0).random((40_000, 2))
    many, few = model.posterior(points), model.posterior(points[::400])
    assert_allclose(many.mean[::400], few.mean, rtol=0, atol=1e-13)
    assert_allclose(many.var[::400], few.var, rtol=1e-11)
    assert_array_equal(model.posterior(points, n_jobs=1).var, many.var)


@pytest.mark.parametrize("model", ["btgp", "btmgp"])
def test_kept_factors_change_no_bit(model):
    fitted = fit(model)
    one_by_one = [fitted.posterior(XX[[i]]).var for _ in range(2) for i in range(len(XX))]
    assert_array_equal(
        np.concatenate(one_by_one), np.concatenate([fit(model).posterior(XX).var] * 2)
    )


def test_a_leaf_larger_than_one_block_matches_dense_algebra():
    x = np.random.default_rng(0).random((531, 2))
    check_against_dense(fit("bgp", x, np.sin(5 * x[:, 0]), BTE=(0, 2, 1)), XX)


def test_multi_resolution_trees_match_dense_algebra():
    x, z, new = store.data("fidelity")
    model = fit("btgp", x, z + 3 * (x[:, 1] > 0.5), new, corr="mrexpsep", **FEW)
    assert len(model.parts) > 4
    check_against_dense(model, new)


def test_tempering_weights_are_used():
    model = fit("btlm", bprior="b0", itemps=[1, 0.9, 0.8], BTE=(400, 800, 20))
    assert np.ptp(model._sample.weights) > 0.01
    check_against_dense(model, WIDE)


def test_quantiles_and_density_are_those_of_the_mixture():
    model = fit(BTE=(0, 400, 10))  # With burn-in, so that the components differ widely.
    means, surfaces, noises = dense.components(model, WIDE)
    components = stats.norm(means, np.sqrt(np.einsum("sii->si", surfaces) + noises))
    posterior, levels = model.posterior(WIDE), np.array([1e-12, 0.025, 0.3, 0.5, 0.975])
    for level, values in zip(levels, posterior.quantile(levels), strict=True):
        assert_allclose(components.cdf(values).mean(axis=0), level, rtol=1e-6)
    assert_array_equal(posterior.quantile([0, 1])[:, 0], [-np.inf, np.inf])
    assert posterior.quantile(0.5).shape == (len(WIDE),)
    values = posterior.mean + posterior.std
    assert_allclose(posterior.log_density(values), np.log(components.pdf(values).mean(axis=0)))
    assert np.isfinite(posterior.log_density(values + 1e6)).all()


@pytest.mark.parametrize("corr", ["expsep", "twovar"])
def test_a_point_does_not_depend_on_the_others(corr, monkeypatch):
    model, points = fit(corr=corr), np.random.default_rng(0).random((150, 2))

    def values(posterior):
        return np.vstack([posterior.mean, posterior.var, posterior.quantile([0.1, 0.9])])

    together = values(model.posterior(points))
    for i in (0, 7, 149):
        assert_array_equal(values(model.posterior(points[[i]], n_jobs=1))[:, 0], together[:, i])
    monkeypatch.setattr(posterior_module, "_COMPONENTS_PER_PART", 1)
    assert_array_equal(values(model.posterior(points)), together)


@pytest.mark.parametrize("noise", [False, True])
def test_draws_have_the_joint_distribution(noise):
    points = np.array([[0.3, 0.2], [0.32, 0.2], [0.3, 0.2], [0.8, 0.9]])
    posterior = fit("btgp").posterior(points, noise=noise)
    draws = posterior.sample(20000, seed=1) - posterior.mean
    products = draws[:, :, None] * draws[:, None]
    assert within_monte_carlo_error(draws, 0)
    assert within_monte_carlo_error(products, posterior.cov)
    assert not within_monte_carlo_error(products, np.diag(posterior.var))
    assert (draws[:, 0] == draws[:, 2]).all() != noise
    assert_array_equal(posterior.sample(3, seed=5), posterior.sample(3, seed=5))


def test_it_agrees_with_a_fit_given_the_same_points():
    """Under "b0" the fit has the full variance. Under "bflat" it lacks the term for β."""

    def differences(bprior):
        for seed in range(20):
            model = fit("btgp", XX=WIDE, bprior=bprior, seed=seed, BTE=(300, 700, 1))
            posterior = model.posterior(WIDE)
            assert_allclose(posterior.mean, model.ZZ_km, rtol=1e-9)
            ours = [posterior.mean, posterior.var, posterior.quantile(0.5)]
            yield np.subtract(ours, [model.ZZ_mean, model.ZZ_s2, model.ZZ_med])

    assert within_monte_carlo_error(list(differences("b0")), 0)
    assert not within_monte_carlo_error(list(differences("bflat")), 0)


def test_incomplete_points_keep_their_places():
    model, points = fit(), np.array([[0.2, 0.2], [np.nan, 0.5], [0.7, 0.7]])
    posterior, whole = model.posterior(points), model.posterior(points[[0, 2]])
    for values in (posterior.var, posterior.log_density([0, 0, 0]), posterior.sample(1)[0]):
        assert_array_equal(np.isnan(values), [False, True, False])
    assert_array_equal(posterior.cov[np.ix_([0, 2], [0, 2])], whole.cov)
    assert np.isnan(model.posterior(points[[1]]).quantile(0.5)).all()


def test_impossible_requests_are_refused():
    posterior = pytgp.blm(X, Z, verb=0).posterior(np.zeros((10**6, 2)))
    with pytest.raises(MemoryError, match=r"GB.*fewer points"):
        _ = posterior.cov
    with pytest.raises(ValueError, match="q must be from 0 to 1; got 95"):
        posterior.quantile(95)
