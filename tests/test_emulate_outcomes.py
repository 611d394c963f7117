"""Results as they are: binary, counts, limits, and noise that changes or is not normal."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import pytgp
from common import clearly_above, finite, within_monte_carlo_error
from test_callables import differences
from test_emulate import DESIGNS, emulate, error, smooth, uniform, words


def chance(X):
    return special.ndtr(2 * smooth(X) - 2.5)


def rate(X):
    return np.exp(1 + smooth(X))


def clipped(X):
    return (smooth(X) - 0.3).clip(0, 1)


def observe(kind, X, random):
    if kind == "binary":
        return 1.0 * (random.random(len(X)) < chance(X))
    if kind == "count":
        return 1.0 * random.poisson(rate(X))
    if kind == "limits":
        return (smooth(X) - 0.3 + 0.1 * random.standard_normal(len(X))).clip(0, 1)
    return smooth(X) + 0.3 * (random.exponential(size=len(X)) - 1)


KINDS = pytest.mark.parametrize("kind", ["binary", "count", "limits", "skewed"])


def fitted(kind, design=0, rows=300):
    (X, XX), random = uniform(design, rows, 3), np.random.default_rng([design, 1])
    options = {"limits": (0, 1)} if kind == "limits" else {}
    return emulate(X, observe(kind, X, random), **options), XX, observe(kind, XX, random)


@KINDS
@pytest.mark.parametrize("noise", [True, False])
def test_draws_quantiles_and_moments_agree(kind, noise):
    fit, XX, _ = fitted(kind)
    posterior = fit.posterior(XX[:6], noise=noise)
    draws = finite(posterior.sample(4000, seed=1))
    # Where a limit cuts noise off, the surface has the right interval and only nearly the mean.
    slack = 0.05 * posterior.std + 2e-3
    assert within_monte_carlo_error(draws, posterior.mean, slack)
    assert not within_monte_carlo_error(draws, posterior.mean + 0.3 * posterior.std, slack)
    assert within_monte_carlo_error(
        (draws - posterior.mean) ** 2, posterior.var, slack**2 + posterior.var / 10
    )
    quantile = posterior.quantile(0.8)
    assert within_monte_carlo_error(draws <= quantile, posterior.cdf(quantile), slack=2e-3)
    assert (posterior.cdf(quantile) >= 0.8 - 1e-6).all()
    assert (posterior.cdf(quantile - 1e-6) <= 0.8 + 1e-6).all()


@KINDS
def test_files_functions_and_reports(kind):
    fit, XX, _ = fitted(kind)
    again = pickle.loads(pickle.dumps(fit))
    assert_array_equal(again.posterior(XX).quantile(0.9), fit.posterior(XX).quantile(0.9))
    f, surface = fit.predictor(), fit.posterior(XX, noise=False)
    assert np.mean((f(XX) - surface.mean) ** 2) < 0.3**2 * surface.var.mean()
    assert np.median(np.abs(f.gradient(XX) - differences(f, XX))) < 1e-4
    paths = np.array([fit.paths(20, seed=seed)(XX[:4]).mean(axis=0) for seed in range(20)])
    assert within_monte_carlo_error(paths, surface.mean[:4], slack=0.05 * surface.std[:4] + 1e-3)
    said = {"binary": "Binary", "count": "A count", "limits": "from 0 to 1", "skewed": "skewed up"}
    assert said[kind] in words(fit)
    assert fit.diagnostics()["ok"].all()
    assert np.abs(finite(fit.loo().mean) - fit.Z).mean() < np.abs(fit.Z - fit.Z.mean()).mean()
    assert emulate(fit.X, fit.Z, start=fit, limits=fit.params.limits).log["stage"].eq("start").any()


@pytest.mark.parametrize("kind", ["binary", "count"])
def test_probabilities_add_up_to_the_cdf(kind):
    fit, XX, _ = fitted(kind)
    posterior = fit.posterior(XX[:5])
    masses = np.exp([posterior.log_density(k) for k in range(60)])
    assert_allclose(masses.cumsum(axis=0), [posterior.cdf(k + 0.5) for k in range(60)], atol=1e-6)
    assert_allclose(np.arange(60) @ masses, posterior.mean, rtol=1e-5)
    assert_array_equal(posterior.log_density(0.5), -np.inf)
    values = np.r_[posterior.quantile([0.05, 0.5, 0.95]), posterior.sample(50, seed=1)]
    assert_array_equal(values, values.round().clip(0))


def test_the_density_and_the_limits_hold_all_the_probability():
    fit, XX, _ = fitted("limits")
    posterior, grid = fit.posterior(XX[:20]), np.linspace(1e-9, 1 - 1e-9, 401)
    inside = integrate.simpson(np.exp([posterior.log_density(z) for z in grid]), x=grid, axis=0)
    at_limits = np.exp([posterior.log_density(0), posterior.log_density(1)])
    assert_allclose(inside + at_limits.sum(axis=0), 1, atol=1e-4)
    assert_allclose(posterior.cdf(0), at_limits[0])
    assert at_limits.max() > 0.5


@pytest.mark.parametrize(("kind", "truth"), [("binary", chance), ("count", rate)])
def test_the_intervals_of_the_surface_hold_the_chance_or_the_rate(kind, truth):
    shares = []
    for design in range(10):
        fit, XX, _ = fitted(kind, design)
        low, high = fit.posterior(XX, noise=False).quantile([0.05, 0.95])
        shares.append(np.mean((low < truth(XX)) & (truth(XX) < high)))
    assert within_monte_carlo_error(shares, 0.9)
    assert not within_monte_carlo_error(shares, 0.5)


@DESIGNS
def test_rare_events_are_not_outliers(design):
    X, XX = uniform(design, 200, 2)
    Z = np.random.default_rng([design, 1]).random(200) < 0.06
    fit = emulate(X, Z)
    assert len(fit.outliers) == 0
    assert fit.posterior(XX).mean.mean() == pytest.approx(Z.mean(), rel=0.3)


def test_whole_numbers_that_are_not_counts():
    X, _ = uniform(0, 80, 3)
    Z = np.round(10 * smooth(X) + 10)
    assert "count" not in words(emulate(X, Z))
    assert "A count" in words(emulate(X, Z, outcome="count"))
    assert "Binary" not in words(emulate(X, Z > 10, outcome="real"))


def test_counts_that_vary_more_than_poissons():
    (X, XX), random, ratios = uniform(0, 400, 3), np.random.default_rng(1), []
    for _ in range(6):
        posterior = emulate(X, random.poisson(rate(X) * random.gamma(2, 0.5, 400))).posterior(XX)
        ratios.append(np.median(posterior.var / (rate(XX) + 0.5 * rate(XX) ** 2)))
    assert within_monte_carlo_error(ratios, 1)
    assert not within_monte_carlo_error(ratios, 0.4)


@DESIGNS
@pytest.mark.parametrize("limits", [(0, 1), (0, None)])
def test_nothing_passes_a_limit(design, limits):
    X, XX = uniform(design, 80, 3)
    fit = emulate(X, clipped(X), limits=limits)
    posterior = fit.posterior(XX)
    values = [posterior.mean, *posterior.quantile([0, 0.01]), *posterior.sample(9, seed=1)]
    assert np.min([*values, fit.predictor()(XX), *fit.paths(9, seed=1)(XX)]) == 0
    assert posterior.quantile(0.999).max() <= (limits[1] or np.inf)


def test_knowing_the_limits_helps():
    gains = []
    for design in range(8):
        X, XX = uniform(design, 80, 3)
        plain, limited = (
            emulate(X, clipped(X), outcome="real", limits=each) for each in (None, (0, 1))
        )
        gains.append(np.log(error(plain, XX, clipped(XX)) / error(limited, XX, clipped(XX))))
    assert clearly_above(gains, 0)


def test_each_output_has_its_own_outcome_and_limits():
    (X, XX), random = uniform(0, 150, 3), np.random.default_rng(1)
    Y = pd.DataFrame({kind: observe(kind, X, random) for kind in ("binary", "count", "limits")})
    fit = emulate(X, Y, outcome={"count": "count"}, limits={"limits": (0, 1)})
    draws = pickle.loads(pickle.dumps(fit)).posterior(XX).sample(5, seed=1)
    assert set(draws[..., 0].ravel()) == {0, 1}
    assert_array_equal(draws[..., 1], draws[..., 1].round())
    assert (draws[..., 2].min(), draws[..., 2].max()) == (0, 1)


@pytest.mark.parametrize("replicates", [1, 10])
def test_noise_that_changes_smoothly(replicates):
    logs = []
    for design in range(6):
        X = np.repeat(uniform(design, 400 // replicates, 3)[0], replicates, axis=0)
        noise = np.random.default_rng([design, 1]).standard_normal(400)
        fit = emulate(X, smooth(X) + 0.03 * 15 ** X[:, 2] * noise)
        points = np.array([[0.5, 0.5, 0.1], [0.5, 0.5, 0.9]])
        found = np.sqrt(fit.posterior(points).var - fit.posterior(points, noise=False).var)
        logs.append(np.log(found / (0.03 * 15 ** points[:, 2])))
    assert within_monte_carlo_error(logs, 0)
    assert not within_monte_carlo_error(logs, np.log(2))


@DESIGNS
def test_replicates_settle_the_noise(design):
    x = np.repeat(np.linspace(0, 1, 6), 200)
    fit = emulate(x, np.sin(5 * x) + 0.1 * np.random.default_rng(design).standard_normal(1200))
    assert fit.posterior(x[::200]).std == pytest.approx(0.1, rel=4.5 / np.sqrt(2 * 1200))


def test_lognormal_noise_keeps_its_mean():
    ratios = []
    for design in range(8):
        X, XX = uniform(design, 350, 3)
        fit = emulate(X, np.random.default_rng([design, 1]).lognormal(smooth(X), 1))
        ratios.append(fit.posterior(XX).mean.mean() / np.exp(smooth(XX) + 0.5).mean())
    assert within_monte_carlo_error(ratios, 1)
    assert not within_monte_carlo_error(ratios, 0.7)


def test_the_intervals_of_skewed_noise_are_skewed():
    """A normal interval would miss too many runs above, and hardly any below."""
    above, gained_below = [], []
    for design in range(12):
        fit, XX, ZZ = fitted("skewed", design)
        posterior = fit.posterior(XX)
        low, high = posterior.quantile([0.05, 0.99])
        above.append(np.mean(high < ZZ))
        gained_below.append(np.mean(low - posterior.mean + 1.645 * posterior.std))
    assert within_monte_carlo_error(above, 0.01)
    assert not within_monte_carlo_error(above, stats.expon.sf(1 + 2.326))
    assert clearly_above(gained_below, 0.3 * (1.645 + stats.expon.ppf(0.05) - 1) / 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"outcome": "poisson"}, "outcome must be .*'binary'.*got 'poisson'"),
        ({"outcome": "binary"}, r"z must be 0 or 1, as outcome is 'binary'; got \[2.0"),
        ({"outcome": "count", "Z": np.arange(20) - 1}, r"z must be whole numbers.*got \[-1.0\]"),
        ({"outcome": "count", "noise_var": 1}, "noise_var must be None for a binary or a count"),
        ({"outcome": "count", "limits": (0, 30)}, "limits must be left out for a count"),
        ({"outcome": {"y": "real"}}, "outcome must name a column"),
        ({"outcome": ["real", "real"]}, "outcome must be one for all outputs"),
        ({"limits": (0, 18)}, r"z must lie within limits, \(0.0, 18.0\); got \[19.0\]"),
        ({"limits": (30, 0)}, "limits must be .* lower < upper"),
        ({"limits": 5}, r"limits must be \(lower, upper\)"),
        ({"limits": (0, 1, 2)}, r"limits must be \(lower, upper\)"),
        ({"limits": (np.nan, None)}, "limits must"),
        ({"limits": ("a", "b")}, "limits must"),
        (
            {"outcome": "binary", "Z": np.eye(20), "basis": 2},
            "outcome must be left out with a basis",
        ),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        emulate(**{"X": np.arange(20), "Z": np.arange(20)} | arguments)


@pytest.mark.parametrize("outcome", ["binary", "count"])
@pytest.mark.parametrize("Z", [[0] * 12, [0] * 60, [1] * 12, [0] * 11 + [1], [0, 1]])
def test_degenerate_results(outcome, Z):
    posterior = emulate(np.arange(len(Z)), Z, outcome=outcome).posterior([0.5])
    low, high = finite(posterior.quantile([0.05, 0.95])).ravel()
    assert 0 <= low <= Z[0] <= high
    assert 0 < finite(posterior.mean).item() < 2


def test_huge_counts():
    X, XX = uniform(0, 60, 3)
    fit = emulate(X, np.random.default_rng(1).poisson(1e9 * rate(X)), outcome="count")
    assert_allclose(fit.posterior(XX).quantile(0.5), 1e9 * rate(XX), rtol=0.1)


def test_a_design_learns_where_runs_fail_as_a_binary_outcome():
    design = pytgp.SequentialDesign([[0, 1]] * 2, pytgp.emulate, "ei", seed=1)
    X = pytgp.lhs(30, [[0, 1]] * 2, seed=1)
    design.tell(X, np.where(X[:, 0] < 0.6, -X.sum(axis=1), np.nan))
    design.ask()
    success = design._campaign.fits.kept["success"].fit
    assert "Binary" in words(success)
    works, fails = success.posterior([[0.3, 0.5], [0.85, 0.5]]).mean
    assert fails < 0.1 < 0.9 < works
