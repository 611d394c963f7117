"""Combinations of inputs, circles and polynomial trends against their plain twins."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import plain_leaves as plain
from common import within_monte_carlo_error
from leaf_cases import RUNNER, Case
from pytgp._analysis.draws import Draws
from pytgp._analysis.surfaces import Mean
from pytgp._families.emulate import terms
from pytgp._families.emulate.outlines import Scanner
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.polynomials import Polynomials, ridge_regression, sparse_regression
from pytgp._families.emulate.sides import Sides

QUADRIC = Polynomials.quadric([0, 1], is_turned=True).fields
WEIGHTS = {"weights": (0.2, 0.7, -0.5, 0.3, 0.2, -0.3)}
LEARNED = QUADRIC | WEIGHTS | {"tilts": (0.1, -0.2, 0.3, 0.0, 0.1, 0.2)}
PRODUCTS = (((0, 1),), ((1, 4),), ((0, 2), (1, 3), (3, 1)))
#: By name: what a case has beside one plain input, and how many numbers a radial kernel learns.
CASES = {
    "direction": ([terms.Direction(**LEARNED)], 9),
    "front": ([terms.Front(**LEARNED, log_width=-1)], 10),
    "kink": ([terms.Kink(**LEARNED, log_width=-2)], 10),
    "jump": ([terms.Jump(**QUADRIC, **WEIGHTS)], 3),
    "circle": ([terms.Circular(1, 0.3), terms.Circular(1, -0.2, is_sine=True)], 4),
    "cheaper": ([terms.Cheaper(1, 0.3, bend=0.8)], 4),
    "trend": ([], 3),
    "levelled trend": ([], 3),
}
EACH = pytest.mark.parametrize("name", CASES)


def case_of(name, product=False):
    trend = terms.ConstantTrend()
    if "trend" in name:
        fields = Polynomials(PRODUCTS, levels_off="levelled" in name).fields
        trend = terms.PolynomialTrend(**fields, log_variance=-1)
    return Case(
        product, "Matérn 5/2", features=(terms.Straight(0, 0.5), *CASES[name][0]), trend=trend
    )


@EACH
@pytest.mark.parametrize("product", [False, True])
def test_the_likelihood_and_its_gradient(name, product):
    case = case_of(name, product)

    def expected(leaf):
        return plain.log_likelihood(leaf, case.X, case.v)

    assert_allclose(case.fitter.log_likelihoods([case.member], RUNNER), expected(case.leaf))
    case.check_gradient(expected, CASES[name][1] + product * len(case.leaf.features))


@EACH
def test_the_prediction_and_its_gradient(name):
    case = case_of(name)
    coded, _ = case.points(12)
    if "trend" in name:
        coded[:4, :2] += [[-1], [-0.4], [0.5], [1]]
    unit = case.model.unit_points(coded)

    def expected(points):
        at = case.model.unit_points(points)
        return case.low + case.width * plain.krige(case.leaf, case.X, case.v, at)[0]

    found, cov = case.posterior(coded, noise=False), plain.krige(case.leaf, case.X, case.v, unit)[1]
    mean = Mean.of(case.mixture, [(np.zeros(1, np.int64), np.ones(1))], RUNNER)
    assert_allclose(
        [found.mean, mean.values(coded, RUNNER)[:, 0]], [expected(coded)] * 2, rtol=1e-7
    )
    assert_allclose(found.cov, case.width**2 * cov, rtol=1e-6, atol=1e-8)
    for j, step in enumerate(1e-5 * np.eye(coded.shape[1])[:2]):
        slopes = (expected(coded + step) - expected(coded - step)) / 2e-5
        assert_allclose(mean.gradients(coded, RUNNER)[:, 0, j], slopes, rtol=1e-5, atol=1e-5)


@EACH
def test_paths_have_the_posteriors_variance(name):
    case = case_of(name)
    coded, _ = case.points(4)
    surface = case.posterior(coded, noise=False)
    paths = [Draws.of(case.mixture, 20, seed, RUNNER).values(coded, RUNNER) for seed in range(60)]
    squares = np.mean((np.array(paths)[..., 0] - surface.mean) ** 2, axis=1) / surface.var
    assert within_monte_carlo_error(squares, 1)
    assert not within_monte_carlo_error(squares, 1.5)


def test_python_has_the_same_polynomials():
    X, polynomials = np.random.default_rng(0).random((9, 4)), Polynomials(PRODUCTS)
    trend = terms.PolynomialTrend(**polynomials.fields)
    assert Polynomials.of(trend) == polynomials
    assert_allclose(polynomials.at(X)[:, 1:], plain.polynomials(trend, X))


@pytest.mark.parametrize(
    "changes", [{"degrees": (1,)}, {"columns": (0, 1, 0, 1, 0, 9)}, {"weights": (1.0,)}]
)
def test_an_unsound_combination_is_refused(changes):
    case = Case(False, "Gaussian", features=(replace(terms.Jump(**QUADRIC, **WEIGHTS), **changes),))
    with pytest.raises(ValueError, match=r"polynomial|column"):
        case.fitter.emulator(case.member)


def refitted_errors(basis, values, weights, penalty=0.0):
    """Of weighted least squares without each row. The first column is not penalised."""
    errors, ridge = [], penalty * np.diag(np.arange(basis.shape[1]) > 0)
    for i in range(len(values)):
        weighted = basis.T * weights * (np.arange(len(values)) != i)
        errors.append(
            values[i] - basis[i] @ np.linalg.solve(weighted @ basis + ridge, weighted @ values)
        )
    return np.mean(weights * np.square(errors))


def test_the_regressions_find_their_products_and_their_left_out_errors():
    random = np.random.default_rng(0)
    X, weights = random.random((120, 6)), random.uniform(0.5, 1.5, 120)
    weights /= weights.mean()
    truth = Polynomials((((0, 1),), ((2, 3),), ((0, 1), (4, 2))))
    exact = truth.at(X) @ [5, 2, -1, 0.7]
    found = sparse_regression(X, exact, weights, range(6), 40, Policy()).polynomials
    assert (set(found.products), found.levels_off) == (set(truth.products), False)

    values = exact + 0.01 * random.standard_normal(120) / np.sqrt(weights)
    noisy = sparse_regression(X, values, weights, range(6), 40, Policy())
    assert set(noisy.polynomials.products) >= set(truth.products)
    expected = refitted_errors(noisy.polynomials.at(X), values, weights)
    assert noisy.squared_error == pytest.approx(expected)

    plane = Polynomials.linear(range(6))
    errors = [
        refitted_errors(plane.at(X), values, weights, each)
        for each in 120 * np.logspace(-12, 1, 14)
    ]
    assert ridge_regression(X, values, weights, plane).squared_error == pytest.approx(min(errors))


def test_an_outlines_gain_is_that_of_one_more_column_in_the_mean():
    case = Case(False, "Matérn 3/2", repeated=0)
    scanner = Scanner(case.fitter, case.member, np.arange(53))
    values = case.v[np.argsort(case.model.sites.site_of_row)]
    column = np.tanh(9 * (scanner.unit[:, 0] - scanner.unit[:, 1]))
    P = plain.projection(plain.covariance(case.leaf, scanner.unit))
    residuals = values - column * (column @ P @ values) / (column @ P @ column)
    expected = 53 / 2 * np.log((values @ P @ values) / (residuals @ P @ residuals))
    assert scanner.gain(column) == pytest.approx(expected, rel=1e-5)


def test_drawn_jumps_are_those_that_rejection_keeps():
    """Of lines in the plane, by where each crosses the middle."""
    random, plane = np.random.default_rng(0), Polynomials.linear([0, 1])
    sites = random.random((25, 2))
    jump = terms.Jump(**plane.fields, weights=(0.1, 0.8, 0.6))
    sides = Sides.of(Sides.of(jump, sites).centred(), sites)
    drawn = np.array([each.weights for each in sides.draws(400, random)])
    offered = random.standard_normal((2_000_000, 3))
    is_kept = (offered @ sides.walls.T > 0).all(axis=1)
    kept = offered[is_kept]
    assert (np.sign(plane.at(sites) @ jump.weights) == np.sign(plane.at(sites) @ drawn.T).T).all()
    for j, k in itertools.combinations(range(3), 2):
        assert stats.ks_2samp(drawn[:, j] / drawn[:, k], kept[:, j] / kept[:, k]).pvalue > 1e-4
    squeezed = (drawn + np.array(sides.jump.weights)) / 2
    assert stats.ks_2samp(squeezed[:, 0] / squeezed[:, 1], kept[:, 0] / kept[:, 1]).pvalue < 1e-4
    assert sides.log_mass == pytest.approx(np.log(is_kept.mean()), abs=2)
