"""Each way in which the search of `emulate` saves time, against the search without it."""

import time
from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from pytgp._base import Runner
from pytgp._families.emulate import terms
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.spec import Rule
from pytgp._families.emulate.stages import finalists
from test_emulate import emulate, smooth, uniform

RUNNER = Runner(1)


def fitter_of(X, Z):
    """With all the sites as one batch, and a plain member that is fitted to them."""
    model = emulate(X, Z, tree=False, transform=False)._model
    fitter = Fitter(model, 0, Reading(), model.policy, [(np.arange(len(X)), 1.0)])
    return fitter, fitter.fit(fitter.start(False, model.sites.varying), RUNNER)


def solvers_of(fit):
    return {type(each.leaf.solver) for each in fit._sample.states.by_target[0]}


def test_a_member_is_polished_only_if_it_nears_its_rival():
    X, _ = uniform(0, 120, 3)
    fitter, mode = fitter_of(X, smooth(X))
    start = fitter.start(False, fitter.data.sites.varying)

    def shortfall(lead):
        found = fitter.fit(start, RUNNER, rival=mode.log_evidence + lead)
        return mode.log_evidence - found.log_evidence

    assert shortfall(-10) == 0
    assert 0 < shortfall(300) < 100


def test_trees_that_are_grown_together_are_those_grown_alone():
    X, _ = uniform(0, 150, 3)
    fitter, root = fitter_of(X, smooth(X) + 2 * (X[:, 0] > 0.4) + 2 * (X[:, 1] > 0.6))
    together = fitter.grow(root, [0.9] * 6, 10, RUNNER)
    assert together == [fitter.grow(root, [0.9], 10 + k, RUNNER)[0] for k in range(6)]
    assert len({each.rules for each in together}) > 1


def test_in_much_noise_landmarks_give_what_the_exact_solver_does(monkeypatch):
    X, XX = uniform(0, 1500, 3)
    Z = smooth(X) + np.random.default_rng(1).normal(0, 0.3, len(X))
    quick = emulate(X, Z)
    monkeypatch.setattr(EmulateModel, "policy", replace(Policy(), landmark_shares=()))
    exact = emulate(X, Z)
    assert terms.LowRank in solvers_of(quick) - solvers_of(exact)
    found, expected = (each.posterior(XX, noise=False) for each in (quick, exact))
    assert np.mean((found.mean - expected.mean) ** 2) < 0.01 * expected.var.mean()
    assert found.var.mean() == pytest.approx(expected.var.mean(), rel=0.05)


def test_detail_that_landmarks_would_miss_keeps_the_exact_solver():
    X, _ = uniform(0, 1500, 3)
    Z = smooth(X) + 0.2 * np.sin(60 * X[:, 0] * X[:, 1]) * np.cos(45 * X[:, 1])
    assert solvers_of(emulate(X, Z + np.random.default_rng(1).normal(0, 0.05, len(X)))) == {
        terms.Dense
    }


def test_a_finalist_whose_larger_batches_are_singular_stays_as_it_was(monkeypatch):
    X, _ = uniform(0, 120, 3)
    fitter, mode = fitter_of(X, smooth(X))
    fitted = replace(mode.leaf.fitted, log_evidence=-1e300)
    monkeypatch.setattr(Fitter, "fit", lambda *_: mode.with_terms(fitted=fitted))
    assert finalists._refined(fitter, fitter.assess(mode, RUNNER), set(), RUNNER).member == mode


def test_a_sliver_that_no_assessed_row_is_in_counts_against_its_tree():
    X, _ = uniform(0, 300, 3)
    fitter, mode = fitter_of(X, smooth(X))
    fitter = replace(fitter, policy=replace(fitter.policy, assessed_rows=30))
    along = fitter.data.unit[:, 0]

    def hides_errors(cut):
        tree = replace(mode, rules=(Rule(0, cut), Rule(), Rule()), leaves=mode.leaves * 2)
        candidates = (fitter.assess(each, RUNNER) for each in (tree, mode))
        return finalists._hides_errors(fitter, *candidates, RUNNER)

    assert hides_errors(np.sort(along)[3])
    assert not hides_errors(0.5)


def test_faint_noise_may_still_vary_with_an_input():
    X, XX = uniform(0, 300, 3)
    fit = emulate(X, smooth(X) + np.random.default_rng(1).normal(0, 2e-4 * 20 ** X[:, 0]))
    XX[:, 0] = np.arange(len(XX)) % 2
    noise = fit.posterior(XX).var - fit.posterior(XX, noise=False).var
    assert 10 < np.sqrt(np.median(noise[1::2]) / np.median(noise[::2])) < 40
    varied = fit.log[fit.log["member"].str.contains("varying noise")]
    assert set(varied["stage"]) == {"faint_noise", "weights"}


def test_a_task_gets_the_threads_of_those_that_have_finished():
    has_looked = Event()

    def longer(runner):
        before, deadline = runner.threads, time.monotonic() + 60
        has_looked.set()
        while runner.threads == before and time.monotonic() < deadline:
            time.sleep(0.001)
        return before, runner.threads

    assert Runner(6).each([longer, lambda _: has_looked.wait()])[0] == (3, 6)


def test_the_error_that_cancels_other_tasks_is_the_one_that_is_raised():
    def until_cancelled(runner):
        while True:
            runner.report(0, [])
            time.sleep(0.001)

    def failing(_):
        raise MemoryError("the cause")

    with pytest.raises(MemoryError, match="the cause"):
        Runner(4).each_here([until_cancelled, lambda runner: runner.each([failing, failing])])
