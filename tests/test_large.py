"""`emulate` on more rows than a dense solver takes."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from common import finite, within_monte_carlo_error
from pytgp._base import Runner
from pytgp._families.emulate import vetting
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.policy import Policy
from test_emulate import emulate, error, words

pytestmark = pytest.mark.usefixtures("_close_figures")


def regions(rows, seed):
    """Points, the surface there, and the deviation of the noise."""
    X = np.random.default_rng(seed).random((rows, 2))
    x, y = X.T
    places = [x < 0.3, y < 0.6]
    surface = np.select(places, [np.sin(3 * x + y), 3 + np.sin(20 * x) * np.cos(15 * y)], x - 3)
    return X, surface, np.select(places, [0.01, 0.05], 0.3)


def observed(rows, seed):
    X, surface, sd = regions(rows, seed)
    return X, surface + sd * np.random.default_rng([seed, 1]).standard_normal(rows)


@pytest.fixture(scope="module")
def fit():
    return emulate(*observed(8000, 1))


def test_each_region_gets_its_own_noise(fit):
    assert "these 3 regions" in words(fit)
    XX, ZZ = observed(4000, 2)
    posterior, (_, _, sd) = fit.posterior(XX), regions(4000, 2)
    # An emulator adds its own variance, which 62 neighbours keep to a small share of the noise's.
    for noise in (0.01, 0.05, 0.3):
        assert 0.9 < np.median(posterior.std[sd == noise]) / noise < 1.25
    held = np.abs(ZZ - posterior.mean) < 1.645 * posterior.std
    assert within_monte_carlo_error(held, 0.9)
    assert not within_monte_carlo_error(held, 0.85)


def test_everything_that_a_fit_does(fit):
    XX = regions(50, 3)[0]
    assert_array_equal(pickle.loads(pickle.dumps(fit)).posterior(XX).var, fit.posterior(XX).var)
    assert len(fit.plot(gridlen=20)) == 2
    assert fit.diagnostics()["ok"].all()
    assert np.mean(np.abs(finite(fit.loo().residuals)) < 2) > 0.9
    assert fit.predict(sens_p=pytgp.sens(XX, XX[:, 0], 100, None)).sens.S.shape[1] == 2


def test_joint_draws_are_smooth_and_have_the_right_spread(fit):
    line = np.column_stack([np.linspace(0.5, 0.52, 80), np.full(80, 0.3)])
    posterior = fit.posterior(line, noise=False)
    draws = posterior.sample(2000, seed=1)
    assert within_monte_carlo_error((draws - posterior.mean)[:, ::20] ** 2, posterior.var[::20])
    assert np.corrcoef(draws[:, 40], draws[:, 41])[0, 1] > 0.9


def awkward_table(seed):
    """A grid with a hole, replicates, an idle input of two values, and a category."""
    random = np.random.default_rng(seed)
    x, y = np.indices((50, 50)).reshape(2, -1) / 49
    table = pd.DataFrame({"x": x, "y": y, "flag": random.integers(2, size=2500)})
    table["kind"] = random.choice(["a", "b", "c"], 2500)
    hidden = np.hypot(x - 0.5, y - 0.5) < 0.12
    return pd.concat([table[~hidden]] * 2, ignore_index=True), table[hidden]


def response(table):
    return (np.sin(5 * table["x"]) * table["y"] + (table["kind"] == "b")).to_numpy()


@pytest.mark.slow
def test_grids_gaps_replicates_categories_and_two_outputs(monkeypatch):
    monkeypatch.setattr(EmulateModel, "policy", Policy(dense_sites=1500))
    (X, XX), random = awkward_table(1), np.random.default_rng(2)
    Y = np.column_stack([response(X), X["x"] ** 2]) + 0.05 * random.standard_normal((len(X), 2))
    Y[7, 0] = 1e5
    with pytest.warns(UserWarning, match="outliers of y1, at positions 7 "):
        fit = emulate(X, Y)
    errors = fit.posterior(XX).mean - np.column_stack([response(XX), XX["x"] ** 2])
    assert np.sqrt(np.mean(finite(errors) ** 2, axis=0)).max() < 0.05  # The noise of a single row.


@pytest.mark.slow
def test_accuracy_does_not_drop_where_the_search_changes():
    def additive(X):
        return np.sin(3 * X[:, :4] * [1, 2, 0.5, 1.5]).sum(axis=1) + X[:, 4] * X[:, 5]

    X, XX = np.split(np.random.default_rng(1).random((2300, 6)), [1300])
    Z = additive(X) + 0.1 * np.random.default_rng(2).standard_normal(1300)
    errors = [error(emulate(X[:n], Z[:n]), XX, additive(XX)) for n in (400, 600, 1300)]
    assert errors == sorted(errors, reverse=True)


def test_finalists_in_much_noise_are_weighed_on_further_rows(monkeypatch):
    """With a policy that makes 1,500 rows many."""
    X = np.random.default_rng(1).random((1500, 3))
    Z = np.sin(5 * X).sum(axis=1) + np.random.default_rng(2).standard_normal(len(X))
    weighed = []

    def noted(pool, guard, runner):
        weighed.append((pool.fitter, pool.candidates))
        return vetted_stack(pool, guard, runner)

    vetted_stack = vetting.vetted_stack
    monkeypatch.setattr(vetting, "vetted_stack", noted)
    for further in (1000, 2000):
        policy = Policy(assessed_rows=300, recounted_rows=further, dense_sites=450)
        monkeypatch.setattr(EmulateModel, "policy", policy)
        emulate(X, Z)
    assert [len(fitter.assessed) for fitter, _ in weighed] == [1300, 300]
    for fitter, candidates in weighed:
        for each in candidates:
            expected = fitter.left_out(each.member, fitter.assessed, Runner())
            assert_allclose(finite(each.alone.errors), expected.errors, atol=1e-9)


@pytest.mark.slow
def test_threads_and_executors_change_nothing(fit):
    XX = regions(50, 3)[0]
    with ThreadPoolExecutor(2) as pool:
        remote = emulate(*observed(8000, 1), executor=pool)
    assert_array_equal(remote.posterior(XX, n_jobs=1).var, fit.posterior(XX, n_jobs=3).var)


@pytest.mark.parametrize("response", ["constant", "step", "noise"])
def test_degenerate_responses(response):
    X = np.random.default_rng(1).random((4500, 2))
    Z = {"constant": np.ones(4500), "step": 2.5 * (X[:, 0] > 0.4), "noise": np.sin(1e9 * X[:, 0])}
    expected = {"constant": [1, 1], "step": [0, 2.5], "noise": [0, 0]}[response]
    found = emulate(X, Z[response]).posterior([[0.399, 0.5], [0.402, 0.5]]).mean
    assert_allclose(found, expected, atol=0.4 if response == "noise" else 1e-6)


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr("pytgp._base.memory.capacity", lambda: 1e7)
    with pytest.raises(pytgp.TooLargeError, match=r"50,000 rows of 2 inputs.*random subset"):
        emulate(*observed(50_000, 1))


@pytest.mark.parametrize("inputs", [1, 4])
def test_a_jump_in_noise_becomes_a_region(inputs):
    random = np.random.default_rng(inputs)
    X = random.random((6000, inputs))
    Z = np.sin(4 * X[:, 0]) + 0.7 * (X[:, -1] > 0.43) + 0.1 * random.standard_normal(6000)
    either_side = np.full((2, inputs), 0.5)
    either_side[:, -1] = 0.428, 0.432
    assert np.diff(emulate(X, Z).posterior(either_side).mean) == pytest.approx(0.7, abs=0.1)
