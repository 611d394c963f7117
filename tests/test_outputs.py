"""The parts that many outputs share, each against plain algebra."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from common import within_monte_carlo_error
from pytgp._analysis import copula
from pytgp._base import gaps
from pytgp._base.blocks import by_blocks
from pytgp._families.emulate.sharing.pilot import filled
from pytgp._outputs import Correlation
from pytgp._outputs.links import LinkedNormals, Links
from pytgp._outputs.process import SharedProcess

RANDOM = np.random.default_rng(0)
POINTS, NEW, VALUES = RANDOM.random((12, 2)), RANDOM.random((4, 2)), RANDOM.normal(size=(12, 5))
#: Its second input is periodic, and its runs are in pairs.
PROCESS = SharedProcess(
    POINTS, np.arange(12) // 2, np.array([1]), np.array([2, 3, 1.5]), 1.7, 0.05, 0.5 + POINTS[:, 0]
)
NOISE = np.diag(0.05 * PROCESS.noisiness + 1e-9)


def prior(first, second):
    def placed(x):
        turn = 2 * np.pi * x[1]
        return np.array([2 * x[0], 3 * np.cos(turn) / np.pi, 1.5 * np.sin(turn) / np.pi])

    squares = [[np.sum((placed(a) - placed(b)) ** 2) for b in second] for a in first]
    return (1 + np.array(squares) / 1.7) ** -1.7 + 3


def krige(rows, points):
    """The weights and the covariance."""
    matrix = (prior(POINTS, POINTS) + NOISE)[np.ix_(rows, rows)]
    weights = np.linalg.solve(matrix, prior(POINTS[rows], points)).T
    return weights, prior(points, points) - weights @ prior(POINTS[rows], points)


def test_the_shared_process_is_kriging():
    weights, covariance = krige(np.arange(12), NEW)
    assert_allclose(PROCESS.weights(NEW), weights, atol=1e-9)
    assert_allclose(PROCESS.covariance(NEW), covariance, atol=1e-9)
    assert_allclose(PROCESS.variances(NEW), np.diag(covariance), atol=1e-9)


def test_leaving_out_a_group_is_fitting_without_it():
    weights, variances = PROCESS.left_out
    for own in np.arange(12).reshape(6, 2):
        rest = np.delete(np.arange(12), own)
        expected, covariance = krige(rest, POINTS[own])
        assert_allclose(weights[own] @ VALUES, expected @ VALUES[rest], atol=1e-8)
        assert_allclose(variances[own], np.diag(covariance), atol=1e-7)


def test_its_gradients_are_those_of_differences():
    steps = 1e-6 * np.eye(2)
    slopes = [(PROCESS.weights(NEW + h) - PROCESS.weights(NEW - h)) / 2e-6 for h in steps]
    assert_allclose(PROCESS.weight_gradients(NEW), np.stack(slopes, axis=-1), atol=1e-6)

    logs, weights = np.log([2, 3, 1.5, 1.7, 0.05]), np.full(5, 0.2)

    def loss(at):
        return PROCESS._with(at)._loss(VALUES, weights)

    slopes = [(loss(logs + h)[0] - loss(logs - h)[0]) / 2e-6 for h in 1e-6 * np.eye(5)]
    assert_allclose(loss(logs)[1], slopes, atol=1e-5)


def test_its_draws_have_its_correlation():
    def correlation(process):
        sd = np.sqrt(process.variances(NEW))
        return process.covariance(NEW) / np.outer(sd, sd)

    draws = [PROCESS.draws(200, np.random.default_rng(seed))(NEW) for seed in range(40)]
    products = [each @ each.T / 200 for each in draws]
    assert within_monte_carlo_error(products, correlation(PROCESS))
    assert not within_monte_carlo_error(products, correlation(replace(PROCESS, nugget=1)))


def test_a_gap_is_filled_from_the_other_runs_of_its_output():
    values = VALUES.copy()
    values[[0, 5], :2] = values[3:9, 2] = values[:, 4] = np.nan
    found, doubts = filled(PROCESS, values)
    assert_allclose(found[:, 3:], np.c_[VALUES[:, 3], np.zeros(12)])
    for j in range(3):
        missing, rest = (np.flatnonzero(np.isnan(values[:, j]) == each) for each in (True, False))
        weights, covariance = krige(rest, POINTS[missing])
        matrix = (prior(POINTS, POINTS) + NOISE)[np.ix_(rest, rest)]
        variance = values[rest, j] @ np.linalg.solve(matrix, values[rest, j]) / len(rest)
        assert_allclose(found[missing, j], weights @ values[rest, j], atol=1e-8)
        assert_allclose(doubts[missing, j], variance * np.diag(covariance), rtol=1e-6)


# ---- Correlation ----


@pytest.mark.parametrize(("runs", "outputs"), [(30, 2), (40, 12), (60, 300), (50, 2500)])
def test_independent_errors_get_no_correlation(runs, outputs):
    """Even though the same runs are hard for all of them."""
    found = []
    for random in map(np.random.default_rng, range(40 if outputs < 100 else 4)):
        scores = random.normal(size=(runs, outputs)) * np.exp(0.2 * random.normal(size=(runs, 1)))
        correlation = Correlation.of(scores)
        found.append(correlation.is_none if outputs < 100 else correlation.unique.mean() > 0.5)
    assert np.sum(found) >= stats.binom.ppf(1e-4, len(found), 0.97)


def test_a_pair_keeps_its_correlation_beside_independent_outputs():
    scores = np.random.default_rng(0).normal(size=(60, 5))
    scores[:, 3] = 0.1 * scores[:, 3] - scores[:, 1]
    expected = np.eye(5)
    expected[1, 3] = expected[3, 1] = -(1.01**-0.5)
    assert_allclose(Correlation.of(scores).matrix, expected, atol=0.01)


def test_a_weak_factor_in_many_outputs_is_in_the_variance_of_their_sum():
    ratios = []
    for random in map(np.random.default_rng, range(20)):
        scores = 0.3 * random.normal(size=(60, 1)) + 0.91**0.5 * random.normal(size=(60, 200))
        ratios.append(Correlation.of(scores).matrix.sum() / (0.09 * 200**2 + 0.91 * 200))
    assert within_monte_carlo_error(ratios, 1)
    assert not within_monte_carlo_error(ratios, 200 / (0.09 * 200**2 + 0.91 * 200))


def chain(outputs):
    return Correlation.of(np.random.default_rng(1).normal(size=(40, outputs)).cumsum(axis=1))


@pytest.mark.parametrize("outputs", [6, 90])
def test_mixing_is_a_root_of_the_correlation(outputs):
    root = chain(outputs).mixed(np.eye(outputs))
    assert_allclose(root.T @ root, chain(outputs).matrix, atol=1e-10)
    assert_allclose(np.diag(chain(outputs).matrix), 1)


def test_a_copula_keeps_each_distribution():
    law, correlation = stats.lognorm(0.5), chain(3)
    draws = law.rvs((40, 500, 1, 3), random_state=1).reshape(-1, 1, 3)
    joined = copula.of_any(draws, correlation, lambda p: np.tile(law.ppf(p)[:, None, None], 3))
    scores = 2 * np.log(joined).reshape(40, 500, 3)
    products = [each.T @ each / 500 for each in scores]
    assert within_monte_carlo_error(products, correlation.matrix)
    assert not within_monte_carlo_error(products, np.eye(3))


# ---- Links ----


def test_linked_normals_against_quadrature():
    """Plain, logged, and clipped at both ends."""
    low, high = np.array([-np.inf, 0, 0.5]), np.array([np.inf, np.inf, 2])
    links = Links(np.array([1, 0.2, 1]), np.array([2, 0.5, 1]), np.arange(3) == 1, low, high)
    found = LinkedNormals.of(links, np.full((1, 3), 0.3), np.full((1, 3), 0.8**2))
    latent = 0.3 + 0.8 * stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    values = np.c_[1 + 2 * latent, np.exp(0.2 + latent / 2), (1 + latent).clip(0.5, 2)]
    assert_allclose(np.vstack(found.moments()), [values.mean(0), values.var(0)], rtol=1e-3)
    assert_allclose(found.quantiles(np.array([0.1]))[0, 0], np.quantile(values, 0.1, 0), rtol=1e-3)
    at = np.array([[0.4, 1.3, 1.1]])
    assert_allclose(found.cdf(at)[0], np.mean(values <= at, axis=0), atol=1e-4)
    slopes = (found.cdf(at + 1e-6) - found.cdf(at - 1e-6)) / 2e-6
    assert_allclose(np.exp(found.log_density(at)), slopes, rtol=1e-6)
    at_limit = np.exp(found.log_density(np.full((1, 3), 2.0)))[0, 2]
    assert_allclose(at_limit, np.mean(values[:, 2] == 2), atol=1e-4)


def test_statistics_pass_over_gaps_in_blocks_as_in_one_go():
    values = np.random.default_rng(0).normal(size=(50, 3000))
    values[values > 1] = values[:, 7] = np.nan
    masked = np.ma.masked_invalid(values)
    found = by_blocks(
        lambda block: [gaps.mean(values[:, block]), gaps.var(values[:, block])], (50, 3000)
    )
    assert_allclose(found, [masked.mean(0).filled(np.nan), masked.var(0).filled(np.nan)])
