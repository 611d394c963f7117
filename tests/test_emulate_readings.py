"""What `emulate` reads from the results unasked: limits, heavy tails, and the shape of a rate."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pytgp
from common import clearly_above, finite, within_monte_carlo_error
from pytgp._families.emulate.likelihoods import NegativeBinomial
from pytgp._families.emulate.shapes import Robust, shaped_crps
from pytgp._families.emulate.spec import NoiseShape
from test_emulate import emulate, error, smooth, under, uniform, words
from test_emulate_search import predicted


def floored(X):
    return 20 + 7 * (smooth(X) - 0.6).clip(0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_pile_of_rows_at_one_end_is_a_limit(sign):
    X, XX = uniform(0, 90, 3)
    fit = pickle.loads(pickle.dumps(emulate(X, sign * floored(X))))
    assert ("from 20 to inf" if sign > 0 else "from -inf to -20") in words(fit)
    posterior = fit.posterior(XX)
    assert (sign * posterior.quantile([0.001, 0.999])).min() == pytest.approx(20)
    at_limit = np.exp(posterior.log_density(sign * 20))
    assert np.mean(np.abs(at_limit - (floored(XX) == 20))) < 0.05
    plain = emulate(X, sign * floored(X), outcome="real")
    assert "limit" not in words(plain)
    assert error(fit, XX, sign * floored(XX)) < error(plain, XX, sign * floored(XX)) / 3


@pytest.mark.parametrize("repeats", [1, 6])
def test_neither_rounding_nor_replicates_make_a_limit(repeats):
    X = np.repeat(uniform(0, 120 // repeats, 3)[0], repeats, axis=0)
    Z = smooth(X) if repeats > 1 else smooth(X).round(1)
    assert not emulate(X, Z).log["note"].str.contains("censored").any()


def test_a_design_goes_on_once_it_has_reached_a_floor():
    design = pytgp.SequentialDesign([[0, 1]] * 3, pytgp.emulate, "ei", seed=1)
    X, _ = uniform(0, 60, 3)
    design.tell(X, floored(X))
    assert len(np.unique(finite(np.asarray(design.ask(3))), axis=0)) == 3


def test_a_robust_stand_in_is_a_step_of_scoring():
    shape, grid = NoiseShape(0.1, 1.8, 2, 0.5), np.linspace(-12, 12, 24001)
    likelihood, sd = Robust((10, 2), 0.25, shape), 0.3

    def density(errors):
        core = stats.norm.pdf(errors, -0.2 * 0.5, np.hypot(sd, 0.5 * 0.5))
        return 0.9 * core + 0.1 * stats.norm.pdf(errors, 1.8 * 0.5, np.hypot(sd, 2 * 0.5))

    scores = -np.gradient(np.log(density(grid)), grid)
    information = np.average(scores**2, weights=density(grid))
    errors = np.array([-1, 0.1, 3])
    found = likelihood.stand_ins(10 + 2 * (0.4 + errors), np.full(3, 0.4), np.full(3, sd**2))
    assert_allclose(found[0], 0.4 + np.interp(errors, grid, scores) / information, 0.01)
    assert_allclose(found[1], 1 / information - sd**2, 0.01)


def test_the_crps_of_shaped_noise_is_half_the_mean_distance_between_errors():
    """That is the expected CRPS of their true distribution."""
    levels = (np.arange(1000) + 0.5) / 1000
    errors = np.r_[stats.norm.ppf(levels, -0.3, 0.5), stats.norm.ppf(levels[5::10], 3, 2)]
    found = predicted(errors, 0, errors.var())
    expected = np.abs(errors - errors[:, None]).mean() / 2
    assert shaped_crps(found) == pytest.approx(expected, rel=1e-3)
    assert found.crps > 1.05 * expected


@pytest.mark.slow
@pytest.mark.parametrize("noise", [stats.t(2.5), stats.expon(-1)], ids=["heavy", "skewed"])
def test_a_robust_fit_is_nearer_the_surface_and_keeps_the_mean(noise):
    gains, biases = [], []
    for design in range(36):
        X, XX = uniform(design, 300, 3)
        Z = smooth(X) + 0.2 * noise.rvs(300, random_state=design)
        fit = emulate(X, Z, outliers=False)
        with under(shape_toll=np.inf):
            plain = emulate(X, Z, outliers=False)
        gains.append(np.log(error(plain, XX, smooth(XX)) / error(fit, XX, smooth(XX))))
        biases.append(np.mean(fit.posterior(XX).mean - smooth(XX)))
    assert clearly_above(gains, 0)
    assert within_monte_carlo_error(biases, 0)
    assert not within_monte_carlo_error(biases, 0.2 * (np.log(2) - 1))  # The skewed one's median.


@pytest.mark.parametrize("are_together", [True, False])
def test_large_errors_that_keep_together_get_no_robust_fit(are_together):
    X, random = np.repeat(uniform(0, 120, 3)[0], 3, axis=0), np.random.default_rng(1)
    is_loud = np.repeat(random.random(120), 3) < 0.25 if are_together else random.random(360) < 0.25
    fit = emulate(X, smooth(X) + np.where(is_loud, 0.5, 0.1) * random.standard_normal(360))
    assert fit.log["note"].str.contains("robust").any() != are_together


@pytest.mark.parametrize("design", range(4))
def test_few_runs_over_many_decades_keep_their_logarithm(design):
    """Without it, the small results are predicted as large, and often as negative."""
    X, XX = uniform(design, 14, 2)
    Z, truth = (np.exp(6 * np.sin(5 * each[:, 0]) * np.cos(4 * each[:, 1])) for each in (X, XX))
    posterior = emulate(X, Z).posterior(XX)
    assert (posterior.quantile(0.05) > 0).all()
    assert np.median(np.abs(np.log(posterior.quantile(0.5) / truth))) < 2
    assert posterior.mean.max() < 3 * max(Z.max(), truth.max())


def test_the_rate_of_a_count_is_straight_beyond_its_knee():
    grid, likelihood = np.linspace(-8, 12, 8001), NegativeBinomial(1, 1e-6, knee=4)
    beyond = grid - np.log(4)
    rates = np.where(beyond < 0, np.exp(grid), 4 * (1 + beyond))
    joint = stats.norm.pdf(grid, 2, 0.8) * stats.poisson.pmf(11, rates)
    found = likelihood.tilted(*np.array([[11], [2], [0.64]]))
    assert_allclose(found.mean, np.average(grid, weights=joint), 1e-3)
    assert_allclose(found.log_probability, np.log(joint.sum() * (grid[1] - grid[0])), atol=1e-3)


def test_counts_over_decades_keep_their_logarithm():
    X, _ = uniform(0, 150, 5)
    Z = np.random.default_rng(1).poisson(np.exp(2 * X.sum(axis=1) - 2))
    members = emulate(X, Z, outcome="count")._sample.states.by_target[0]
    assert_array_equal([each.leaf.outcome.knee for each in members], Z.max())
