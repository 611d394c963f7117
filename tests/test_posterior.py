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


def check_many_against_few(model, points, tolerance=1e-10):
    """Up to 8,192 points are computed one state at a time. More may be interpolated."""
    for noise in (True, False):
        many = model.posterior(points, noise=noise)
        few = model.posterior(points[::37], noise=noise)
        assert_allclose((many.mean[::37] - few.mean) / few.std, 0, atol=tolerance)
        assert_allclose(many.var[::37], few.var, rtol=tolerance)
    assert_array_equal(model.posterior(points, noise=False, n_jobs=1).var, many.var)


LONG = {"BTE": (400, 600, 2), "XX": None}


@pytest.mark.parametrize("inputs", [1, 2])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"model": "btgp", "sampler": "exact", "corr": "exp"},
        {"model": "bgp", "corr": "sim"},
        {"model": "btlm"},
        {"model": "btgp", "corr": "matern"},
        {"model": "btgp", "itemps": [1, 0.7, 0.5]},
        {"model": "btmgp", "Z": np.column_stack([Z, X[:, 0] - Z]), "cross": "lmc"},
    ],
    ids=lambda settings: str(settings)[:50],
)
def test_very_many_points_have_the_moments_of_a_few(settings, inputs):
    model = fit(X=X[:, :inputs], **LONG | settings)
    is_smooth = settings.get("corr") != "matern"
    assert model.posterior(X[:1, :inputs])._mixture.emulator().interpolates() == is_smooth
    check_many_against_few(model, np.random.default_rng(0).uniform(-0.2, 1.2, (30_000, inputs)))


def test_interpolating_misses_no_narrow_peak():
    x = np.linspace(0, 1, 20)
    model = fit("bgp", x, np.cos(40 * x), **LONG, d_p=(10, 1e8, 10, 1e8), nug_p=0, gd=(0.01, 1e-7))
    points = np.random.default_rng(0).random(60_000)
    points[: 37 * 20 : 37] = x
    check_many_against_few(model, points)
    at_rows, between = model.posterior(x).mean, model.posterior(x + 0.01).mean
    assert at_rows.std() > 5 * between.std()


@pytest.mark.parametrize("name", ["btgp", "btgpllm", "btlm"])
def test_very_many_awkward_points_have_the_moments_of_a_few(name):
    model, random = fit(name, **LONG), np.random.default_rng(0)
    x = random.random(9000)
    cases = [
        np.column_stack([x, np.full(9000, 0.3)]),
        np.full((9000, 2), 0.4),
        X[random.integers(len(X), size=9000)],  # Some lie on the splits.
        random.choice([-1, 1], (9000, 2)) * 10 ** random.uniform(-3, 40, (9000, 2)),
    ]
    for level in (0.3, 0.6, 0.7):  # Two neighbouring numbers.
        cases.append(np.column_stack([x, np.resize([level, np.nextafter(level, 1)], 9000)]))
    for far in (1e4, 1e8, 1e30):
        cases.append(np.vstack([random.random((9000, 2)), [[0.5, far]]]))
    for points in cases:
        check_many_against_few(model, points)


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
