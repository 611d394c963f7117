"""The default emulator's engine against its plain twin."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import plain_leaves as plain
import pytgp
from common import within_monte_carlo_error
from pytgp._analysis import Mixture, Posterior
from pytgp._base import Runner
from pytgp._families.emulate.fitter import PRIORS, Fitter
from pytgp._families.emulate.states import (
    SMOOTHNESSES,
    EnsembleStates,
    changed,
    entry,
    single_leaf,
)

RUNNER, NO_ROWS = Runner(2), np.empty(0, dtype=np.int64)
KERNELS = pytest.mark.parametrize(
    ("product", "smoothness"), [(form, name) for form in (0, 1) for name in SMOOTHNESSES]
)


def table(rows, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.random((rows, 3)), columns=["a", "b", "idle"])
    return frame.assign(kind=random.choice(["p", "q", "r"], rows))


class Case:
    """A member of given parameters, on data with a category and replicates."""

    def __init__(self, product, smoothness, rows=53, repeated=7, noise_var=None, **entries):
        X = table(rows, 1).iloc[np.r_[:rows, :repeated]].reset_index(drop=True)
        noise = 0.1 * np.random.default_rng(2).standard_normal(len(X))
        Z = np.exp(np.sin(4 * X["a"]) + X["b"] * (X["kind"] == "q") + noise)
        quick = {"tree": False, "transform": False, "outliers": False, "verb": 0, "seed": 1}
        self.model = model = pytgp.emulate(X, Z, noise_var=noise_var, **quick)._model
        self.fitter = Fitter(model, 0, NO_ROWS, model.noise_kind(0))
        usual = {"noisy": 1, "bent": 1, "log_nugget": -4, "on": [1, 1, 0, 1]}
        usual |= {"log_rate": [1, 0.3, 0, -0.5], "logit_weight": [1, -1, 0, -2]}
        usual |= {"bend": [0.7, -1.2, 0, 0]}
        self.member = single_leaf(4, product=product, smoothness=smoothness, **usual | entries)
        self.inputs, self.X = model.sites.inputs, model.unit
        self.low, self.width = Z.min(), np.ptp(Z)
        self.v = ((Z - self.low) / self.width).to_numpy()

    def leaf(self, member=None):
        return self.model.leaf_parameters(member or self.member).iloc[0]

    def posterior(self, points, noise):
        mixture = Mixture.of(self.model, EnsembleStates.of([self.member], [NO_ROWS]))
        return Posterior(mixture, points, noise=noise, runner=RUNNER)

    def points(self, count):
        """Within the data's box, in the model's columns and on the unit scale."""
        frame = table(count, 3)
        frame[["a", "b"]] = 0.1 + 0.8 * frame[["a", "b"]]
        coded = self.model.data.code(frame, "XX")
        return coded, self.model.unit_points(coded)

    def check_gradient(self, log_likelihood, parameters):
        gradient, _ = self.fitter.score(self.member, RUNNER)
        free = np.flatnonzero(gradient.leaves[0])
        assert len(free) == parameters
        for position in free:
            step = 1e-5 * np.eye(self.member.leaves.size)[position]
            up, down = (
                log_likelihood(self.leaf(dataclasses.replace(self.member, leaves=leaves)))
                for leaves in (self.member.leaves + step, self.member.leaves - step)
            )
            assert gradient.leaves[0, position] == pytest.approx((up - down) / 2e-5, abs=1e-5)


TRANSFORMED = {"transformed": 2, "transform_a": 1.5, "transform_b": -0.4}


@KERNELS
def test_the_likelihood_and_its_gradient(product, smoothness):
    case = Case(product, smoothness, **TRANSFORMED)

    def expected(leaf):
        return plain.dense_log_likelihood(leaf, case.inputs, case.X, case.v)

    assert_allclose(case.fitter.log_likelihoods([case.member], RUNNER), expected(case.leaf()))
    case.check_gradient(expected, 10 if product else 8)


@KERNELS
def test_prediction(product, smoothness):
    case = Case(product, smoothness)
    coded, unit = case.points(70)
    mean, cov = plain.krige(case.leaf(), case.inputs, case.X, case.v, unit)
    found = case.posterior(coded, noise=False)
    assert_allclose(found.mean, case.low + case.width * mean, rtol=1e-8)
    assert_allclose(found.cov, case.width**2 * cov, atol=1e-8)
    assert_allclose(case.posterior(coded, True).var - found.var, case.width**2 * np.exp(-4))


def test_noise_that_is_stated_for_each_row():
    stated = np.geomspace(1e-3, 1, 60)
    case = Case(0, "Matérn 5/2", noise_var=stated, log_nugget=0)
    coded, unit = case.points(9)
    mean, cov = plain.krige(case.leaf(), case.inputs, case.X, case.v, unit, stated / case.width**2)
    found = case.posterior(coded, noise=False)
    assert_allclose(
        [found.mean, found.var], [case.low + case.width * mean, case.width**2 * np.diag(cov)]
    )


def test_leaving_a_site_out_equals_refitting():
    case = Case(1, "Matérn 3/2")
    means, variances = case.fitter.target.left_out(case.member, np.arange(60), RUNNER)
    low, width = case.fitter.target.span()
    for i in range(0, 60, 5):
        rest = (case.X[i] != case.X).any(axis=1)
        mean, cov = plain.krige(case.leaf(), case.inputs, case.X[rest], case.v[rest], case.X[[i]])
        assert means[i] == pytest.approx(low + width * mean.item())
        assert variances[i] == pytest.approx(width**2 * (cov.item() + np.exp(-4)))


def test_a_logarithm_gives_a_lognormal_prediction():
    case = Case(0, "Gaussian", transform_a=2)
    case.member = changed(case.member, s2=0.05)
    (coded, unit), leaf = case.points(20), case.leaf()
    mean, cov = plain.krige(leaf, case.inputs, case.X, plain.transform(leaf, case.v)[0], unit)
    centre, variance = 2 * mean, 4 * (np.diag(cov) + 0.05 * np.exp(-4))
    factor = case.width / np.expm1(2)
    found, average = case.posterior(coded, noise=True), factor * np.exp(centre + variance / 2)
    assert_allclose(found.mean, case.low - factor + average, rtol=1e-6)
    assert_allclose(found.var, average**2 * np.expm1(variance), rtol=1e-5)
    upper = case.low + factor * np.expm1(centre + 1.6448536269514722 * np.sqrt(variance))
    assert_allclose(found.quantile(0.95), upper, rtol=1e-6)
    assert_allclose(case.posterior(coded, noise=False).mean, found.mean, rtol=1e-6)


def test_the_search_ends_at_the_mode_and_the_draws_follow_the_posterior():
    """With one free parameter, the posterior can be summed on a grid."""
    case = Case(0, "Matérn 3/2", rows=12, repeated=0, noisy=0, bent=0, on=[1, 0, 0, 0], bend=0)
    grid, (centre, sd, shared) = np.linspace(-2, 8, 201), PRIORS["radial_log_rate"]
    members = [changed(case.member, log_rate=value) for value in grid]
    log_density = case.fitter.log_likelihoods(members, RUNNER)
    log_density -= (grid - centre) ** 2 / (2 * (sd**2 + shared**2))
    mode = case.fitter.fit(case.member, RUNNER, (100, 1e-8))
    assert entry(mode, "log_rate")[0, 0] == pytest.approx(grid[log_density.argmax()], abs=0.05)

    chains = [case.fitter.draw(mode, 100, seed, RUNNER) for seed in range(30)]
    rates = np.array([entry(chain, "log_rate")[:, 0] for chain in chains])
    moments = np.column_stack([rates.mean(axis=1), (rates**2).mean(axis=1)])
    for power, agrees in ((1, True), (3, False)):
        weights = np.exp(power * (log_density - log_density.max()))
        truth = np.average([grid, grid**2], axis=1, weights=weights)
        assert within_monte_carlo_error(moments, truth) == agrees


@KERNELS
def test_with_all_earlier_rows_vecchia_equals_the_dense_solver(product, smoothness):
    dense, local = (Case(product, smoothness, neighbours=m, **TRANSFORMED) for m in (0, 100))
    coded, _ = dense.points(30)

    def numbers(case):
        fitter, posterior = case.fitter, case.posterior(coded, noise=False)
        return [
            fitter.log_likelihoods([case.member], RUNNER),
            fitter.score(case.member, RUNNER)[0].leaves,
            fitter.target.left_out(case.member, np.arange(60), RUNNER),
            posterior.mean,
            posterior.cov,
        ]

    for found, expected in zip(numbers(local), numbers(dense), strict=True):
        assert_allclose(found, expected, rtol=1e-7, atol=1e-8)


def nearest(case, point, rows, count):
    """In the bent inputs times their rates, by brute force."""
    closeness = plain.correlation(case.leaf(), case.inputs, point[None], case.X[rows])[0]
    return rows[np.argsort(-closeness)[:count]]


def local_case(**entries):
    """Below 16 neighbours there are no rings, and in three dimensions the search is exact."""
    usual = {"neighbours": 12, "on": [1, 1, 1, 0], "bend": [0.7, -1.2, 0.2, 0]}
    return Case(0, "Matérn 3/2", rows=150, repeated=0, **usual | entries)


def test_vecchias_likelihood_and_its_gradient():
    case = local_case(**TRANSFORMED)
    order = np.argsort(case.model.sites.site_of_row)
    given = [nearest(case, case.X[row], order[:i], 12) for i, row in enumerate(order)]

    def expected(leaf):
        (t, log_slopes), sums = plain.transform(leaf, case.v), np.zeros(2)
        K = plain.covariance(leaf, case.inputs, case.X)
        for row, near in zip(order[1:], given[1:], strict=True):
            for rows, sign in ((np.r_[near, row], 1), (near, -1)):
                sums += sign * plain.restricted(K[np.ix_(rows, rows)], t[rows])
        return plain.log_likelihood(*sums, log_slopes)

    assert_allclose(case.fitter.log_likelihoods([case.member], RUNNER), expected(case.leaf()))
    case.check_gradient(expected, 9)


def test_prediction_from_neighbours():
    case = local_case()
    coded, unit = case.points(20)
    found = case.posterior(coded, noise=False)
    for point, mean, variance in zip(unit, found.mean, found.var, strict=True):
        rows = nearest(case, point, np.arange(150), 12)
        t, cov = plain.krige(case.leaf(), case.inputs, case.X[rows], case.v[rows], point[None])
        assert_allclose([mean, variance], [case.low + case.width * t[0], case.width**2 * cov[0, 0]])


def test_a_dense_subset_predicts_from_the_first_sites():
    case = local_case(neighbours=0, subset=40)
    first, later = np.split(np.argsort(case.model.sites.site_of_row), [40])
    t, _ = plain.krige(case.leaf(), case.inputs, case.X[first], case.v[first], case.X[later])
    low, width = case.fitter.target.span()
    assert_allclose(case.fitter.target.left_out(case.member, later, RUNNER)[0], low + width * t)
