"""The solvers for many sites, against the dense one and against plain twins."""

from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

import plain_leaves as plain
from leaf_cases import FEATURES, KERNELS, RUNNER, TRANSFORMED, Case
from pytgp._analysis.surfaces import Mean
from pytgp._families.emulate import terms


def mean_function(case):
    return Mean.of(case.mixture, [(np.array([0]), np.ones(1))], RUNNER)


@KERNELS
def test_with_all_the_sites_as_neighbours_the_local_solver_is_the_dense_one(product, smoothness):
    dense, other = (Case(product, smoothness, solver=s) for s in (terms.Dense(), terms.Local(100)))
    coded, _ = dense.points(30)
    expected, found = (each.posterior(coded, noise=False) for each in (dense, other))
    assert_allclose(found.mean, expected.mean, rtol=1e-7)
    assert_allclose(found.cov, expected.cov, rtol=1e-7, atol=1e-8)
    left_out = [
        astuple(each.fitter.left_out(each.member, np.arange(60), RUNNER)) for each in (dense, other)
    ]
    assert_allclose(*left_out, rtol=1e-7, atol=1e-9)


def local_case(solver):
    """Below 16 neighbours there are no rings, and in three dimensions the search is exact."""
    features = (*FEATURES[:2], terms.Bent(2, 0, 0, 0.2))
    return Case(False, "Matérn 3/2", rows=150, repeated=0, features=features, solver=solver)


def nearest(case, point, count):
    """In the bent inputs times their rates, by brute force."""
    return np.argsort(-plain.correlation(case.leaf, point[None], case.X)[0])[:count]


def test_prediction_from_neighbours():
    case = local_case(terms.Local(12))
    coded, unit = case.points(20)
    found = case.posterior(coded, noise=False)
    for point, mean, variance in zip(unit, found.mean, found.var, strict=True):
        rows = nearest(case, point, 12)
        t, cov = plain.krige(case.leaf, case.X[rows], case.v[rows], point[None])
        assert_allclose([mean, variance], [case.low + case.width * t[0], case.width**2 * cov[0, 0]])


def through_landmarks(case, landmarks, point, neighbours, rows):
    """The mean and variance of the latent surface at one point, from these rows."""
    X, t, leaf = case.X, case.v, case.leaf
    both = np.vstack([X, point])
    root = np.linalg.cholesky(plain.correlation(leaf, X[landmarks], X[landmarks]))
    features = np.linalg.solve(root, plain.correlation(leaf, X[landmarks], both)).T
    missed = plain.correlation(leaf, both, both) - features @ features.T
    missed[:-1, :-1] += np.exp(leaf.noise.log_nugget) * np.eye(len(X))
    basis = np.column_stack([features, np.ones(len(both))])
    weighted = basis[rows].T / np.diag(missed)[rows]
    covariance = np.linalg.inv(weighted @ basis[rows] + np.diag([*np.ones(len(landmarks)), 0]))
    b = np.linalg.solve(missed[np.ix_(neighbours, neighbours)], missed[neighbours, -1])
    g = basis[-1] - b @ basis[neighbours]
    mean = b @ t[neighbours] + g @ covariance @ weighted @ t[rows]
    return mean, missed[-1, -1] - b @ missed[neighbours, -1] + g @ covariance @ g


@pytest.mark.parametrize("neighbours", [0, 12])
def test_prediction_through_landmarks(neighbours):
    case = local_case(terms.LowRank(20, neighbours))
    landmarks, rows = np.argsort(case.model.sites.site_of_row)[:20], np.arange(150)
    coded, unit = case.points(10)
    found = case.posterior(coded, noise=False)
    expected = [
        through_landmarks(case, landmarks, x, nearest(case, x, neighbours), rows) for x in unit
    ]
    means, variances = np.transpose(expected)
    assert_allclose(found.mean, case.low + case.width * means, rtol=1e-6)
    assert_allclose(found.var, case.width**2 * variances, rtol=1e-6)

    for row in (3, 77):
        near = nearest(case, case.X[row], neighbours + 1)[1:]
        mean, variance = through_landmarks(case, landmarks, case.X[row], near, np.delete(rows, row))
        found = case.fitter.left_out(case.member, np.array([row]), RUNNER)
        assert_allclose([*found.latent_mean, *found.latent_surface], [mean, variance], rtol=1e-6)


def test_a_dense_subset_predicts_from_the_first_sites():
    case = local_case(terms.Dense(40))
    first, later = np.split(np.argsort(case.model.sites.site_of_row), [40])
    t, _ = plain.krige(case.leaf, case.X[first], case.v[first], case.X[later])
    assert_allclose(case.fitter.left_out(case.member, later, RUNNER).latent_mean, t)


SOLVERS = [terms.Dense(), terms.Dense(30), terms.Local(20), terms.LowRank(9), terms.LowRank(9, 20)]


@KERNELS
@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
def test_the_mean_as_a_function_and_its_gradient(product, smoothness, solver):
    case = Case(product, smoothness, solver=solver)
    coded, _ = case.points(12)
    assert_allclose(
        mean_function(case).values(coded, RUNNER)[:, 0], case.posterior(coded, False).mean
    )
    function = mean_function(Case(product, smoothness, solver=solver, outcome=TRANSFORMED))
    steps = 1e-7 * np.eye(coded.shape[1])[:3]
    changes = [
        function.values(coded + h, RUNNER) - function.values(coded - h, RUNNER) for h in steps
    ]
    found = function.gradients(coded, RUNNER)[:, 0, :3]
    assert_allclose(found, np.hstack(changes) / 2e-7, rtol=1e-4, atol=1e-4)
