"""Latin hypercubes, D-optimal designs, optimisation, and the ask-and-tell loop."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import pytgp
from common import SHORT, XX, X, Z, fit, within_monte_carlo_error
from pytgp._design import batches
from pytgp._design.optimise import METHODS
from pytgp.r_compat.agreement import agreement
from reference import store

R = store.values("functions")
SQUARE = [[0, 1], [0, 1]]


def test_a_hypercube_has_one_point_in_each_slice():
    points = pytgp.lhs(50, pd.DataFrame([[0, 1], [-2, 3]]), seed=1)
    assert_array_equal(np.sort(np.floor((points - [0, -2]) * [50, 10]), axis=0).T, [range(50)] * 2)
    assert abs(np.corrcoef(points.T)[0, 1]) < 0.5
    assert pytgp.lhs(3, (0, 1)).shape == (3, 1)
    assert pytgp.lhs(0, SQUARE) is None


def test_shaped_hypercubes_match_r():
    points = pytgp.lhs(4000, [[-2, 2], [0, 10], [0, 1]], [3, 6, 0], [1, 2, 0.3], seed=1)
    # Each side's sample quantile lies within one slice of the true one.
    assert_allclose(np.quantile(points, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0), R["lhs"], atol=0.02)
    assert within_monte_carlo_error(points[:, 2], 0.3)


def test_default_and_extreme_modes():
    centred = pytgp.lhs(2000, [[-2, 2], [0, 1]], shape=[5, 5], seed=1)
    assert stats.kstest(centred[:, 0], stats.beta(5, 5, -2, 4).cdf).statistic <= 1 / 2000
    assert_allclose(centred.mean(axis=0), [0, 0.5], atol=1e-3)
    ends = pytgp.lhs(2000, [[0, 1]] * 3, [4, 4, 1], [0, 1, 1], seed=1)
    assert_allclose(ends.mean(axis=0), [0.2, 0.8, 0.5], atol=1e-3)


def log_det(points, everything):
    unit = points / np.ptp(everything, axis=0)
    K = np.exp(-cdist(unit, unit, "sqeuclidean") / (0.001 * points.shape[1] ** 2))
    return np.linalg.slogdet(K + 0.01 * np.eye(len(K)))[1]


def test_dopt_reaches_the_criterion_of_r():
    fixed, candidates = store.data("exp2d")[0], R["candidates"]

    def verdict(rounds):
        designs = (pytgp.dopt_gp(60, fixed, candidates, rounds, seed=s).XX for s in range(24))
        ours = [
            [log_det(np.vstack([fixed, new]), np.vstack([fixed, candidates]))] for new in designs
        ]
        return agreement({"x": R["dopt"][:, None]}, {"x": np.array(ours)})["verdict"]["x"]

    assert (verdict(2000), verdict(300)) == ("agrees", "DIFFERS")


def test_low_rank_updates_follow_the_determinant(capsys):
    candidates = pytgp.lhs(200, SQUARE, seed=1)
    design = pytgp.dopt_gp(70, X, candidates, verb=500, seed=1)
    reported = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()]
    assert reported == sorted(reported)
    assert_allclose(
        reported[-1], log_det(np.vstack([X, design.XX]), np.vstack([X, candidates])), atol=1e-6
    )
    assert_array_equal(design.XX, candidates[design.fi])
    assert len(set(design.fi)) == 70


def test_dopt_with_awkward_candidates():
    with pytest.warns(UserWarning, match="exceeds the 6 candidates"):
        assert sorted(pytgp.dopt_gp(9, Xcand=XX).fi) == list(range(6))
    with pytest.warns(UserWarning, match="dropped 1 of 3"):
        assert sorted(pytgp.dopt_gp(2, Xcand=[np.nan, 1, 2]).fi) == [1, 2]
    assert pytgp.dopt_gp(0, Xcand=XX) is None


def test_partition_follows_the_map_tree():
    model = fit("btlm")
    tree = model.trees[model.posts["height"][model.posts["lpost"].idxmax()]]
    assert [len(rows) for rows in pytgp.partition(X, model)] == list(
        tree.query("var == '<leaf>'")["n"]
    )
    assert len(pytgp.partition(X[:1], model)) == 1


def test_candidates_meet_the_points_of_their_own_leaf():
    """None falls in the first leaf. R then keeps them away from that leaf's points instead."""
    x = np.hstack([np.linspace(0, 0.45, 30), np.linspace(0.55, 0.7, 15), np.linspace(0.9, 1, 15)])
    model = fit("bcart", x, 10 * (x > 0.5) + Z / 100, None, tree=(0.5, 2, 25))
    for seed in range(5):
        (point,) = pytgp.tgp_design(1, np.linspace(0.6, 1, 41), model, seed=seed)
        assert 0.75 < point[0] < 0.85  # In the gap, where correlations are lost in rounding.
    assert 20 <= len(pytgp.tgp_design(20, np.linspace(0, 1, 99), model)) <= 21


@pytest.mark.parametrize("method", METHODS[:-1])
def test_the_optimiser_keeps_within_every_bound(method):
    model = fit("bgp", Z=np.sum((X - [0.2, 0.6]) ** 2, axis=1) + 100)
    free = pytgp.optim_ptgpf([0.5, 0.5], SQUARE, model, method, seed=1)
    assert_allclose(free.par, [0.2, 0.6], atol=0.02)
    assert_allclose(free["value"], model.predict([free.par]).ZZ_km)
    bound = pytgp.optim_ptgpf([0.7, 0.5], [[0.4, 1], [0, 1]], model, method, seed=1)
    assert bound.par[0] >= 0.4
    assert_allclose(bound.par, [0.4, 0.6], atol=0.03)


def test_the_optimiser_for_one_input():
    model = fit("bgp", X[:, 0], (X[:, 0] - 0.3) ** 2, None)
    assert_allclose(pytgp.optim_ptgpf(None, (0, 1), model, "optimize").par, 0.3, atol=0.01)


@pytest.mark.parametrize("pred_n", [True, False])
def test_a_step_starts_from_the_best_prediction(pred_n):
    x = np.linspace(0, 1, 40)
    wells = (
        -np.exp(-200 * (x - 0.15) ** 2)
        - 0.7 * np.exp(-200 * (x - 0.5) ** 2)
        - 0.7 * np.exp(-200 * (x - 0.85) ** 2)
    )
    for seed in range(4):
        step = pytgp.optim_step_tgp(
            None,
            (0, 1),
            pytgp.bgp,
            X=x,
            Z=wells,
            pred_n=pred_n,
            gd=(0.001, 0.005),
            **SHORT | {"seed": seed},
        )
        assert_allclose(step.progress[["x1", "z"]], [[0.15, -1]], atol=0.05)


def test_steps_chain_together():
    frame = pd.DataFrame(X, columns=["a", "b"])
    first = pytgp.optim_step_tgp(
        None, SQUARE, X=frame, Z=Z, improv=2, cands="tdopt", NN=30, **SHORT
    )
    assert 1 <= len(first.X) <= 5
    second = pytgp.optim_step_tgp(
        None, SQUARE, prev=first, X=frame, Z=Z, cands="tdopt", NN=30, **SHORT
    )
    assert_array_equal(second.obj.XX.iloc[-1], first.progress.iloc[0, :2])
    assert pytgp.optim_step_tgp(lambda x: x[:, 0] ** 2, SQUARE, **SHORT).obj.n == 20


class Stationary:
    """A model of someone else's, with nothing but the shared interface."""

    def __init__(self, X, Z, verb, seed):
        self.X = X

    def posterior(self, points, noise):
        def kernel(a, b):
            return np.exp(-cdist(a, b, "sqeuclidean") / 0.05)

        k = kernel(self.X, points)
        self.cov = kernel(points, points) - k.T @ np.linalg.solve(
            kernel(self.X, self.X) + 0.01 * np.eye(len(k)), k
        )
        self.var = np.diag(self.cov) + 0.01 * noise
        return self


def test_conditioning_on_a_choice_is_refitting_with_it():
    points, weights = pytgp.lhs(40, SQUARE, seed=2), np.linspace(0, 1, 40)
    before, after = (
        Stationary(x, None, 0, 0).posterior(points, False).cov
        for x in (XX, np.vstack([XX, points[[3]]]))
    )
    criterion = batches.Variance(before, np.full(40, 0.01), weights)
    assert_allclose(criterion.scores()[3], weights @ np.diag(before - after))
    criterion.choose(3)
    assert_allclose(
        criterion.scores(), batches.Variance(after, np.full(40, 0.01), weights).scores()
    )


@pytest.mark.parametrize("criterion", ["alm", "alc"])
def test_any_model_with_a_posterior_will_do(criterion):
    design, left = pytgp.SequentialDesign(SQUARE, Stationary, criterion, seed=1), X[:, 0] < 0.5
    design.tell(X[left], Z[left])
    batch = design.ask(4)
    assert batch[:, 0].min() > 0.5  # The half without data.
    assert pdist(batch).min() > 0.1
    assert cdist(design.ask(2), batch).min() > 0.1  # Pending points count as taken.


def test_a_density_draws_alc_towards_it():
    design = pytgp.SequentialDesign(SQUARE, Stationary, density=lambda x: x[:, 1] > 0.8, seed=1)
    design.tell(X[:12], Z[:12])
    assert design.ask(2)[:, 1].min() > 0.7


def test_failed_runs_are_kept_away_from_on_request():
    def simulate(x):
        return np.where(x[:, 0] > 0.8, np.nan, np.sum((x - 0.3) ** 2, axis=1))

    design = pytgp.SequentialDesign(
        SQUARE, pytgp.bgp, "ei", separation=0.05, seed=1, BTE=(3000, 4000, 10)
    )
    for k in (4, 4, 6, 3, 3, 3, 3, 2, 2):
        batch = design.ask(k)
        assert len(design.failed) == 0 or cdist(batch, design.failed).min() > 0.05
        design.tell(batch, simulate(batch))
    assert (len(design.Z) + len(design.failed), len(design.pending)) == (30, 0)
    assert len(design.failed) > 0
    assert_allclose(design.best[0], 0.3, atol=0.05)
    with pytest.raises(ValueError, match="a row for each of the 2 values"):
        design.tell(X[:3], Z[:2])
    assert len(design.Z) + len(design.failed) == 30
