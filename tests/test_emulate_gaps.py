"""Where single left-out rows say too little: in holes, among few runs, and inside a tree's leaf."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import pytgp
from common import clearly_above, within_monte_carlo_error
from pytgp._analysis import groups
from pytgp._base import Runner
from pytgp._families.emulate import terms
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.rehearsal import Rehearsal
from pytgp._families.emulate.wildness import Guard, tame_factor
from test_emulate import emulate, error, smooth, under, uniform


def rough_map(design):
    """The points outside four clouds and those under them, each with their values."""
    random = np.random.default_rng([design, 2])
    X, waves = random.random((1100, 2)), 6 * random.standard_cauchy((2, 200))
    Z = np.cos(X @ waves + random.uniform(0, 7, 200)).sum(axis=1) / 10
    centres = np.array([[0.3, 0.3], [0.3, 0.72], [0.7, 0.3], [0.7, 0.7]])
    is_hidden = (np.linalg.norm(X[:, None] - centres, axis=2) < 0.17).any(axis=1)
    return X[~is_hidden], Z[~is_hidden], X[is_hidden], Z[is_hidden]


def kinds(X):
    data = pytgp.blm(X, X[:, 0], BTE=(0, 1, 1), verb=0)._model.data
    return [each.kind for each in groups.find(data, X)]


def test_holes_are_told_from_a_thin_corner():
    X, _ = uniform(0, 3000, 2)
    assert kinds(X[np.abs(X - 0.5).max(axis=1) > 0.2]) == ["blocks"]
    assert kinds(X) == kinds(X**2) == kinds(X[X.sum(axis=1) < 1]) == []


@pytest.mark.slow
def test_the_reported_error_is_that_in_the_holes():
    reported, naive, held = [], [], []
    for design in range(8):
        X, Z, XX, ZZ = rough_map(design)
        fit = emulate(X, Z)
        posterior, real = fit.posterior(XX), error(fit, XX, ZZ) * ZZ.std()
        reported.append(np.log(fit.diagnostics()["rmse"].item() / real))
        naive.append(np.log(np.sqrt(np.mean((fit.loo().mean - Z) ** 2)) / real))
        held.append(np.mean(np.abs(posterior.mean - ZZ) < 1.645 * posterior.std))
    assert within_monte_carlo_error(reported, 0)
    assert not within_monte_carlo_error(naive, 0)
    assert within_monte_carlo_error(held, 0.9)


@pytest.mark.slow
def test_a_rehearsal_widens_the_intervals_of_few_runs():
    def response(X):
        return smooth(X) + 2 * (X[:, 0] + X[:, 1] > 1)

    shares = []
    for design in range(40):
        X, XX = uniform(design, 20, 5)
        fit = emulate(X, response(X))
        with under(few_runs=0):
            fits = fit, emulate(X, response(X))
        ends = np.array([each.posterior(XX).quantile([0.05, 0.95]) for each in fits])
        shares.append(np.mean((ends[:, 0] < response(XX)) & (response(XX) < ends[:, 1]), axis=1))
    rehearsed, unrehearsed = np.transpose(shares)
    assert within_monte_carlo_error(rehearsed, 0.9)
    assert clearly_above(np.sign(rehearsed - unrehearsed), 0)
    assert "rehearsal" in set(fit.log["stage"])


def test_the_factor_of_a_rehearsal_makes_its_intervals_hold():
    results = stats.norm.ppf((np.arange(1000)[:, None] + 0.5) / 1000) * [2, 0.5]
    means, variances, surface = (np.full((1000, 2), each) for each in (0, 1, 0.75))
    found = Rehearsal(np.arange(1000), means, variances, surface).widening(results, Policy())
    assert found == pytest.approx([(2**2 - 0.25) / 0.75, 1], rel=0.01)


@pytest.fixture(name="fitter")
def _fitter():
    X = np.linspace(0, 1, 12)
    model = emulate(X, np.exp(3 * np.sin(9 * X)))._model
    return Fitter(model, 0, Reading(), model.policy, [(np.arange(12), 1.0)])


def test_a_member_that_is_sure_of_absurd_values_is_wild(fitter):
    plain = fitter.fit(fitter.start(False, fitter.data.sites.varying), Runner(1))
    stiff = plain.with_kernel(smoothness="Gaussian").with_scales(log_rate=0.3)
    stiff = stiff.with_terms(noise=terms.NoNoise())
    stiff = stiff.with_each_leaf(lambda leaf: replace(leaf, log_s2=-20))
    guard = Guard.of(fitter, plain, Runner(1))
    assert guard.is_wild(stiff, Runner(1))
    assert not guard.is_wild(plain, Runner(1))


def test_widening_does_not_carry_off_the_mean_of_a_transformed_member(fitter):
    plain = fitter.start(False, fitter.data.sites.varying).with_scales(log_rate=3)
    plain = plain.with_each_leaf(lambda leaf: replace(leaf, log_s2=-2))
    logged = plain.with_terms(outcome=terms.Transformed(6))
    assert tame_factor(fitter, plain, 25, Runner(1)) == 25
    assert tame_factor(fitter, logged, 25, Runner(1)) < 25
    assert tame_factor(fitter, logged, 1.01, Runner(1)) == 1.01
