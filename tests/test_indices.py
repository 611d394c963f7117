"""`sensitivity` on every fit, and `sens` outside R's sampler."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pytgp
from common import within_monte_carlo_error
from pytgp._analysis import sobol
from pytgp._input import factors
from test_families import EACH, fitted

pytestmark = pytest.mark.usefixtures("_close_figures")
QUIET = {"verb": 0, "seed": 1}
EXACT = QUIET | {"BTE": (500, 1500, 20), "sampler": "exact"}


def ishigami(X):
    return np.sin(X[:, 0]) + 7 * np.sin(X[:, 1]) ** 2 + 0.1 * X[:, 2] ** 4 * np.sin(X[:, 0])


@functools.cache
def ishigami_fit():
    X = pytgp.lhs(150, [[-np.pi, np.pi]] * 3, seed=1)
    return pytgp.emulate(X, ishigami(X), **QUIET)


def test_known_indices_interactions_and_effects():
    """The closed forms are those of Ishigami and Homma (1990)."""
    found = ishigami_fit().sensitivity([(-np.pi, np.pi)] * 3, n=2048, seed=1)
    for name, truth in (("S", [0.3139, 0.4424, 0]), ("T", [0.5576, 0.4424, 0.2437])):
        low, high = found.table[f"{name}_low"], found.table[f"{name}_high"]
        assert ((low <= truth) & (high >= truth) & (high - low < 0.1)).all()
    pair = found.interactions.loc["x1", "x3"]
    assert pair["S_low"] < 0.2437 < pair["S_high"] < 0.35
    assert found.interactions["S"].drop(("x1", "x3")).max() < 0.002
    effect = found.effects["x2"]["z"]
    assert_allclose(effect, 7 * np.sin(effect.index) ** 2, atol=0.15)
    assert (found.variance, found.noise_share) == (
        pytest.approx(13.845, rel=0.02),
        pytest.approx(0, abs=1e-3),
    )


def test_the_estimators_equal_scipys():
    if not hasattr(stats, "sobol_indices"):
        pytest.skip("needs a newer SciPy")
    varied = factors.read(ishigami_fit()._model.data, None)
    design = sobol.Design.of(varied, sobol.sequence(256, 3, np.random.default_rng(1)))
    values = ishigami(design.points(range(3))).reshape(5, 256, 1)
    given = {
        "f_A": values[0].T.copy(),
        "f_B": values[1].T.copy(),
        "f_AB": values[2:].transpose(0, 2, 1).copy(),
    }
    theirs = stats.sobol_indices(func=given, n=256)
    assert_allclose(
        sobol.indices(values, np.zeros(1))[..., 0], [theirs.first_order, theirs.total_order]
    )


@functools.cache
def linear_fit():
    random = np.random.default_rng(1)
    table = pd.DataFrame({"load": random.uniform(-2, 8, 90), "speed": random.random(90)})
    table["day"] = pd.date_range("2024-01-01", periods=90)
    table["alloy"] = np.resize(list("abc"), 90)
    z = table["load"] + 3 * table["speed"] + 2 * (table["alloy"] == "a")
    return pytgp.blm(table, z + 1e-4 * random.standard_normal(90), **EXACT)


@pytest.mark.parametrize(
    ("inputs", "variances"),
    [
        ({"load": stats.norm(3, 1), "speed": (0, 1)}, [1, 0.75, 0, 8 / 9]),
        ({"load": 2, "speed": [0, 0.5, 1], "alloy": {"a": 1, "b": 9}}, [0, 1.5, 0, 0.36]),
        ({"load": range(4), "speed": {0: 1, 1: 1}, "alloy": "c"}, [1.25, 2.25, 0, 0]),
        (
            {"load": (0, 6), "speed": 1, "day": ("2024-02-01", "2024-03-01"), "alloy": ["a", "b"]},
            [3, 0, 0, 1],
        ),
    ],
)
def test_each_way_of_giving_an_input(inputs, variances):
    found = linear_fit().sensitivity(inputs, seed=1)
    assert found.table.index.tolist() == ["load", "speed", "day", "alloy"]
    assert_allclose(
        found.table[["S", "T"]].T, [np.divide(variances, sum(variances))] * 2, atol=0.01
    )


def test_noise_is_reported_beside_the_indices_and_not_in_them():
    idle, shares = [], []
    for random in map(np.random.default_rng, range(8)):
        X = random.random((200, 3))
        found = pytgp.blm(
            X, 2 * X[:, 0] + X[:, 1] + 0.5 * random.standard_normal(200), **EXACT
        ).sensitivity(n=256, seed=1)
        idle.append(found.table["T"]["x3"])
        shares.append(found.noise_share)
    assert max(idle) < 0.05
    assert within_monte_carlo_error(shares, 0.25 / (0.25 + 5 / 12))
    assert not within_monte_carlo_error(shares, 0.25)


@pytest.mark.parametrize("model", [pytgp.btgp, pytgp.emulate])
def test_a_constant_response_has_no_indices(model):
    X = np.random.default_rng(1).random((30, 2))
    assert (model(X, np.full(30, 3.0), **QUIET).sensitivity(n=64, seed=1).table == 0).all(axis=None)


@EACH
def test_every_fit_has_it(family):
    model = fitted(family)
    found = model.sensitivity(n=128, seed=1)
    table = found.table
    assert table.shape == (2 * model.q, 6)
    assert (
        (table["S_low"] <= table["S"])
        & (table["S"] <= table["T"])
        & (table["T"] <= table["T_high"])
    ).all()
    assert table.equals(model.sensitivity(n=128, seed=1, n_jobs=1).table)
    assert "Sobol" in found.plot()[0].get_title()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"lode": 1}, "inputs must name a column.*did you mean 'load'"),
        ({"load": (2, 1)}, r"inputs\['load'\] must be a range"),
        ({"load": stats.norm(0, -1)}, "with valid parameters"),
        ({"alloy": "tin"}, r"inputs\['alloy'\] must give levels"),
        ({"alloy": {"a": 0}}, "not all 0"),
        (stats.norm(), "inputs must be a dictionary"),
    ],
)
def test_bad_inputs(inputs, message):
    with pytest.raises(ValueError, match=message):
        linear_fit().sensitivity(inputs)


def test_a_distribution_beyond_the_data_is_warned_of():
    with pytest.warns(UserWarning, match=r"inputs\['speed'\] lies well outside the data"):
        linear_fit().sensitivity({"speed": (0, 5)}, n=64)


def test_sens_under_each_sampler():
    random = np.random.default_rng(0)
    X = random.random((80, 3))
    Z = 2 * X[:, 0] + X[:, 1] + 0.5 * random.standard_normal(80)
    exact, like_r = (
        pytgp.sens(X, Z, 300, pytgp.blm, **EXACT | {"sampler": name}) for name in ("exact", "tgp")
    )
    assert exact.sens.T[:, 2].mean() < 0.1 < 0.3 < like_r.sens.T[:, 2].mean()
    assert (exact.sens.S <= exact.sens.T).all()
    assert ["adds it to every total" in each.summary() for each in (exact, like_r)] == [
        False,
        True,
    ]
    assert "indices" in exact.plot()[-1].get_title()


def test_sens_draws_one_level_at_a_time_whatever_the_models_coding():
    X = pd.DataFrame({"x": np.random.default_rng(0).random(150), "k": list("abcdef") * 25})
    model = pytgp.sens(X, X["x"] + (X["k"] == "a"), 256, functools.partial(pytgp.blm), **EXACT)
    assert_allclose(model.sens.S.mean(axis=0), [0.375] + [0.625] * 5, atol=0.02)
    assert_allclose(np.diff(model.sens.ZZ_mean_original[[0, -1], 0]), 1, atol=0.1)


def test_sens_over_part_of_a_range():
    X = np.random.default_rng(0).random((40, 3))
    model = pytgp.sens(X, X.sum(axis=1), 256, pytgp.blm, rect=[[0, 1], [0, 1], [0.7, 1]], **EXACT)
    assert_allclose(model.sens.T.mean(axis=0), np.array([1, 1, 0.09]) / 2.09, atol=0.01)


def test_sens_respects_tempering_weights():
    """Hot states are far from the data, so their indices vary more than the posterior's."""
    random = np.random.default_rng(0)
    X = random.random((60, 2))
    Z = 2 * X[:, 0] + X[:, 1] + 0.3 * random.standard_normal(60)
    arguments = EXACT | {"BTE": (1000, 7000, 10), "bprior": "b0"}
    plain, tempered = (
        pytgp.sens(X, Z, 128, pytgp.blm, itemps=itemps, **arguments)
        for itemps in (None, [1, 0.7, 0.5, 0.35, 0.2])
    )
    assert tempered.sens.S[:, 0].std() == pytest.approx(plain.sens.S[:, 0].std(), rel=0.3)
    assert len(set(tempered._sample.states.rung)) == 5


def test_it_follows_the_state_of_any_generator():
    X = pytgp.lhs(20, [[0, 1]] * 2, seed=1)
    fit = pytgp.blm(X, X @ [1, 2] + np.sin(np.arange(20)), BTE=(10, 30, 2), verb=0, seed=1)
    random = np.random.Generator(np.random.Philox(key=1))
    state, first = random.bit_generator.state, fit.sensitivity(n=64, seed=random).table
    assert not first.equals(fit.sensitivity(n=64, seed=random).table)
    random.bit_generator.state = state
    assert first.equals(fit.sensitivity(n=64, seed=random).table)
