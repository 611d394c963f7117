"""Propagation, failure probabilities and Shapley effects, against closed forms."""

import functools
import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pytgp
from common import within_monte_carlo_error
from pytgp._analysis.particles import Particles
from test_families import fitted

pytestmark = pytest.mark.usefixtures("_close_figures")
NORMAL = {name: stats.norm() for name in "abc"}
SLOPES, RANK = np.array([2, 2, 1]) / 3, 0.6
#: Of the normal scores that have that rank correlation, for a and c.
COVARIANCE = np.eye(3) + 2 * np.sin(np.pi * RANK / 6) * np.fliplr(np.diag([1, 0, 1]))


@functools.cache
def plane():
    """Its result is standard normal if its inputs are."""
    X = pd.DataFrame(pytgp.lhs(30, [[-7, 7]] * 3, seed=1), columns=list(NORMAL))
    return pytgp.emulate(X, X @ SLOPES, seed=1, verb=0)


def test_propagation_heeds_a_correlation():
    found = [
        plane().propagate(NORMAL, correlation={("a", "c"): RANK}, draws=1024, seed=s)
        for s in range(10)
    ]
    estimates = [[each.mean, each.spread, each.quantile(0.8)] for each in found]
    shape = np.array([0, 1, stats.norm.ppf(0.8)])
    assert within_monte_carlo_error(estimates, shape * np.sqrt(SLOPES @ COVARIANCE @ SLOPES))
    assert not within_monte_carlo_error(estimates, shape)


def test_propagation_keeps_the_doubt_apart_from_the_spread():
    def propagated(runs):
        X = pytgp.lhs(runs, [[0, 1]] * 2, seed=1)
        return pytgp.emulate(X, np.sin(7 * X[:, 0]) * X[:, 1], seed=1, verb=0).propagate(
            [(0, 1)] * 2, seed=1
        )

    poor, good = propagated(10), propagated(60)
    assert good.std < poor.std / 10
    assert good.lower < (1 - np.cos(7)) / 14 < good.upper


@pytest.mark.parametrize("inputs", [2, 20])
def test_subset_simulation_finds_a_known_share(inputs):
    def margin(points):
        return 4.5 - np.abs(points.sum(axis=1) / inputs**0.5 - 0.2)

    randoms = map(np.random.default_rng, range(8))
    shares = [
        Particles.of_prior(margin, 512, inputs, each).descend(lambda _: None) for each in randoms
    ]
    exact = stats.norm.sf([4.3, 4.7]).sum()
    assert within_monte_carlo_error(shares, exact)
    assert not within_monte_carlo_error(shares, 2 * exact)


def test_a_chance_of_one_in_a_billion():
    values = [plane().probability(NORMAL, above=6, seed=seed).value for seed in range(6)]
    assert within_monte_carlo_error(values, stats.norm.sf(6))
    assert not within_monte_carlo_error(values, stats.norm.sf(5.98))


def test_the_rarer_of_two_limits_is_not_lost():
    values = [plane().probability(NORMAL, -4, 4.6, seed=seed).table["value"] for seed in range(6)]
    each = stats.norm.sf([4, 4.6])
    assert within_monte_carlo_error(values, [each.sum(), *each])


def test_a_limit_that_is_never_passed_gives_only_an_upper_end():
    found = plane().probability(dict.fromkeys(NORMAL, (0, 1)), below=-1, seed=1)
    assert found.value == found.low == 0 < found.high < 1e-9
    assert "only the upper end" in " ".join(found.notes)


def test_shapley_effects_are_those_of_every_order():
    def explained(known):
        shared = (COVARIANCE @ SLOPES)[list(known)]
        return shared @ np.linalg.solve(COVARIANCE[np.ix_(known, known)], shared) if known else 0

    exact = np.zeros((3, 3))
    for order in permutations(range(3)):
        gains = np.diff([explained(order[:count]) for count in range(4)]) / explained(order)
        exact[order[0], 0], exact[order[2], 1] = gains[0], gains[2]
        exact[list(order), 2] += gains / 6
    options = {"correlation": {("a", "c"): RANK}, "n": 512}
    found = [plane().sensitivity(NORMAL, **options, seed=seed) for seed in range(10)]
    estimates = [each.table[["S", "T", "shapley"]] for each in found]
    assert within_monte_carlo_error(estimates, exact)
    assert not within_monte_carlo_error(estimates, SLOPES[:, None] ** 2)
    assert len(found[0].plot()[0].patches) == 9


@pytest.mark.parametrize("correlation", [None, {("a", "c"): RANK}])
def test_a_group_counts_as_one_input(correlation):
    options = {"groups": {"ends": ["a", "c"]}, "correlation": correlation, "n": 256}
    found = [plane().sensitivity(NORMAL, **options, seed=seed) for seed in range(10)]
    middle = SLOPES[1] ** 2 / (SLOPES @ COVARIANCE @ SLOPES if correlation else 1)
    assert list(found[0].table.index) == ["ends", "b"]
    assert within_monte_carlo_error([each.table["T"] for each in found], [1 - middle, middle])
    assert len(found[0].plot()[1].lines) == len(found[0].effects) == 3


@pytest.mark.parametrize("family", ["btgp", "lmc bmgp", "latent_gp", "spacetime_gp", "emulate two"])
def test_every_family_agrees_with_itself_on_a_quantile(family):
    fit, draws = fitted(family), np.random.default_rng(1).random((300, 2))
    spread = pickle.loads(pickle.dumps(fit.propagate(draws, seed=1)))
    name, limit = spread.responses[0], np.ravel(spread.quantile(0.3))[0]
    risk = pickle.loads(pickle.dumps(fit.probability(draws, below={name: limit}, seed=1)))
    assert risk.low < 0.3 < risk.high
    assert_allclose(spread.table["value"].iloc[0], np.ravel(spread.mean)[0])
    assert np.size(risk.plot()) == 2


@pytest.mark.parametrize(
    ("call", "arguments", "message"),
    [
        ("propagate", {"inputs": {"d": (0, 1)}}, "inputs.*'d'"),
        ("propagate", {"correlation": {("a", "d"): 0.5}}, "correlation.*'d'"),
        ("propagate", {"correlation": {("a", "b"): 1}}, "between -1 and 1"),
        ("propagate", {"correlation": {("a", "b"): 0.9, ("a", "c"): 0.9}}, "possible together"),
        ("probability", {}, "below must be given"),
        ("probability", {"below": 2, "above": 1}, "less than above"),
        ("probability", {"below": [1, 2]}, "below must be a number"),
        ("sensitivity", {"groups": {"g": ["a"], "h": ["a", "b"]}}, "no input twice"),
        ("sensitivity", {"groups": {"c": ["a", "b"]}}, "name of another input"),
        ("sensitivity", {"groups": {"g": "ab"}}, "list of inputs"),
    ],
)
def test_mistakes_are_named(call, arguments, message):
    with pytest.raises(ValueError, match=message):
        getattr(plane(), call)(**arguments)


def test_inputs_far_beyond_the_runs_get_a_warning():
    with pytest.warns(UserWarning, match=r"inputs\['a'\] lies well outside"):
        plane().propagate({"a": stats.norm(0, 30)}, draws=256, seed=1)


def test_a_limit_far_rarer_than_the_others_has_a_true_row():
    X = pd.DataFrame(pytgp.lhs(20, [[-7, 7]] * 2, seed=1), columns=["a", "b"])
    fit = pytgp.emulate(X, pd.DataFrame({"u": X.a + X.b, "v": X.a - X.b}), seed=1, verb=0)
    inputs, limits = dict.fromkeys("ab", stats.norm()), {"u": 2, "v": 8}
    table = fit.probability(inputs, above=limits, seed=1).table
    exact = stats.norm(0, 2**0.5).sf([2, 2, 8])
    assert (np.abs(table["value"] - exact) < 1.5 * (table["high"] - table["low"])).all()
    assert (table["high"] < 1.2 * table["low"]).all()
