"""Every family answers the same calls, in the same words."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import pytgp
from common import differ, finite, within_monte_carlo_error
from pytgp._base import Runner
from test_families import EACH, FAMILIES, SAMPLED, XX, X, fit, fitted, simulate

pytestmark = pytest.mark.usefixtures("_close_figures")
NEWER = [name for name in FAMILIES if name not in ("btgp", "exact btlm")]


@EACH
def test_predict(family):
    model = fitted(family)
    result = pytgp.predict(model, XX=XX[:5], pred_n=False, verb=0, seed=1)
    assert (type(result), result.nn, result.Zp_mean, model.nn) == (type(model), 5, None, 60)
    assert result.ZZ_mean.shape == model.posterior(XX=XX[:5]).mean.shape
    assert (result.ZZ_q1 < result.ZZ_q2).all()


@pytest.mark.parametrize("family", NEWER)
def test_predict_uses_every_state_or_the_best(family):
    model = fitted(family)
    assert_array_equal(model.predict(XX).ZZ_s2, model.ZZ_s2)
    with ThreadPoolExecutor(1) as pool:
        remote = model.predict(XX, executor=pool)
    assert_array_equal(remote.ZZ_q2, model.ZZ_q2)

    at_map = pickle.loads(pickle.dumps(model.predict(XX, MAP=True)))
    assert_allclose(at_map.ZZ_s2, at_map.ZZ_ks2)  # One state cannot disagree with itself.
    assert (model.ZZ_s2 > model.ZZ_ks2).any()


@pytest.mark.parametrize("family", SAMPLED)
def test_the_exact_sampler_can_be_asked_for(family):
    assert fit(family, sampler="exact").sampler == "exact"
    with pytest.raises(ValueError, match=r"sampler must be .*'exact'.*got 'other'"):
        fit(family, sampler="other")


@EACH
def test_every_reading_keeps_to_the_threads_of_the_fit(family, monkeypatch):
    model, asked, report = fit(family, n_jobs=1), set(), Runner.report

    def spy(runner, *arguments):
        asked.add(runner.threads)
        report(runner, *arguments)

    monkeypatch.setattr(Runner, "report", spy)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    model.summary(), model.diagnostics(), model.loo(), model.plot(), model.trees
    model.posterior(XX).mean, model.predict(XX).ZZ_mean
    assert asked == {1}
    assert model.posterior(XX, n_jobs=3).mean is not None
    assert asked == {1, 3}


@EACH
def test_a_posterior_can_be_pickled(family):
    with ThreadPoolExecutor(1) as pool:
        posterior = fitted(family).posterior(XX, noise=False, executor=pool)
        again = pickle.loads(pickle.dumps(posterior))
        assert_array_equal(again.quantile(0.3), posterior.quantile(0.3))
    assert_array_equal(again.sample(2, seed=1), posterior.sample(2, seed=1))


@EACH
def test_functions_of_a_tree(family):
    model = fitted(family)
    leaves = len(model.parts) // 4
    labels = [text.get_text() for text in pytgp.tgp_trees(model, "map").texts]
    assert sum(label.startswith("leaf") for label in labels) == leaves
    assert len(pytgp.mapT(model).patches) == (leaves if leaves > 1 else 0)
    assert [len(pytgp.partition(X, model)), len(np.vstack(pytgp.partition(X, model)))] == [
        leaves,
        40,
    ]
    assert len(pytgp.tgp_design(4, XX, model, iter=10, seed=1)) >= 4


@EACH
def test_arviz(family):
    model = fitted(family)
    assert "lpost" in model.to_arviz().posterior


@pytest.mark.parametrize("family", NEWER)
def test_sens(family):
    """The first output, x1 + 2 x2, has the indices 1/5 and 4/5. The second has them reversed."""
    function, outputs, short = FAMILIES[family]
    noise = 1e-3 * np.random.default_rng(3).standard_normal((len(X), 2))
    Y = (X @ [[1, 2], [2, 1]] + noise)[:, :outputs]
    model = pytgp.sens(X, Y, 2000, function, rect=[[0, 1], [0, 1]], verb=0, seed=1, **short)
    found = list(model.sens.values()) if outputs > 1 else [model.sens]
    for sens, truth in zip(found, ([0.2, 0.8], [0.8, 0.2]), strict=False):
        # The indices are shares of a variance that includes the emulator's own uncertainty.
        shares = sens.S / sens.S.sum(axis=1, keepdims=True)
        assert within_monte_carlo_error(shares, truth, slack=0.01)
        assert not within_monte_carlo_error(shares, [0.25, 0.75], slack=0.01)
    assert "Sobol indices" in model.summary()
    assert len(model.plot(layout="sens")) == 3
    assert pickle.loads(pickle.dumps(model)).summary() == model.summary()


def test_x_is_another_name_for_xx_in_space_and_time():
    model = fitted("spacetime_gp")
    assert_array_equal(model.posterior(X=XX).mean, model.posterior(XX=XX).mean)
    with pytest.raises(ValueError, match="X must be left out"):
        model.posterior(XX, X=XX)


def with_states(model, states):
    model._sample = dataclasses.replace(model._sample, states=states)
    return model


@pytest.mark.parametrize("family", [name for name in SAMPLED if name != "latent_gp"])
def test_a_chain_that_never_moved_fails_its_diagnostics(family):
    model = fit(family)
    with_states(model, model._sample.states.take([0] * 20))
    assert not model.diagnostics()["ok"].any()
    assert "never changed  poor" in model.summary()


def test_gibbs_steps_do_not_hide_a_stuck_chain():
    model = pytgp.bgp(X, simulate(X), BTE=(100, 1100, 1), verb=0, seed=1)
    states = model._sample.states
    stuck = dataclasses.replace(
        states.take([0] * 1000), lpost=np.random.default_rng(1).random(1000)
    )
    assert with_states(model, stuck).diagnostics()["ok"].tolist() == [True, False, False]


def test_a_linear_model_may_be_sure_of_its_tree_and_its_mean():
    frame = pytgp.blm(X, simulate(X), verb=0, seed=1).diagnostics()
    assert frame["rhat"].isna().tolist() == [False, True, True]
    assert frame["ok"][["leaves", "predictions"]].all()


@EACH
def test_cross_validation(family):
    model = fitted(family)
    scores = model.cross_validate(4, seed=1)
    table = scores.table
    assert_array_equal(table["observed"], model.Z.ravel())
    assert table["fold"].value_counts().tolist() == [10 * model.q] * 4
    errors = (table["mean"] - table["observed"]).to_numpy().reshape(model.Z.shape)
    assert_allclose(scores.rmse, np.sqrt(np.mean(finite(errors) ** 2, axis=0)))
    assert np.shape(scores.crps) == np.shape(scores.coverage) == model.Z.shape[1:]
    assert np.size(scores.plot()) == 2 * model.q
    with ThreadPoolExecutor(2) as pool:
        assert model.cross_validate(4, seed=1, executor=pool).table.equals(table)


@EACH
def test_a_fold_is_predicted_without_its_own_responses(family):
    folds, Y = np.arange(40) % 2, simulate(X, FAMILIES[family][1])
    moved = Y.copy()
    moved[folds == 1] += 0.01
    first, second = (fit(family, Y=y).cross_validate(folds, seed=1).table for y in (Y, moved))
    assert_array_equal(first["mean"][first["fold"] == 1], second["mean"][second["fold"] == 1])
    assert differ(first["mean"], second["mean"])


def test_the_crps_of_a_fold_is_that_of_its_distribution():
    """A linear model's prediction is close to normal, whose CRPS has a formula."""
    table = pytgp.blm(X, simulate(X), verb=0, seed=1).cross_validate(seed=1).table
    z, normal = (table["observed"] - table["mean"]) / table["std"], stats.norm
    crps = table["std"] * (z * (2 * normal.cdf(z) - 1) + 2 * normal.pdf(z) - np.pi**-0.5)
    assert_allclose(table["crps"], crps, rtol=0.03)


@pytest.mark.parametrize("folds", [1, 41, 2.5, [0, 1], [3] * 40])
def test_bad_folds(folds):
    with pytest.raises(ValueError, match="folds must"):
        fitted("btgp").cross_validate(folds)
