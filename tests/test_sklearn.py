"""The scikit-learn estimators."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import pytgp
from common import XX, X, Z
from pytgp.sklearn import EmulatorRegressor, TreedGPRegressor


@parametrize_with_checks(
    [TreedGPRegressor(BTE=(60, 100, 4), random_state=0), EmulatorRegressor(random_state=0)]
)
@pytest.mark.filterwarnings("ignore:set aside", "ignore:dropped")
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


def test_it_is_the_posterior_of_the_exact_sampler():
    model = TreedGPRegressor(corr="exp", BTE=(200, 400, 4), random_state=3).fit(X, Z)
    posterior = pytgp.btgp(
        X, Z, corr="exp", BTE=(200, 400, 4), sampler="exact", verb=0, seed=3
    ).posterior(XX)
    assert_array_equal(model.predict(XX, return_std=True), [posterior.mean, posterior.std])
    assert_array_equal(model.predict(XX, return_cov=True)[1], posterior.cov)
    assert model.sample_y(XX, 5).shape == (6, 5)
    with pytest.raises(ValueError, match="at most one"):
        model.predict(XX, True, True)


def test_constant_and_collinear_columns():
    model = TreedGPRegressor(BTE=(200, 400, 4), random_state=0)
    padded = model.fit(np.column_stack([X, np.ones(60)]), Z).predict(
        np.column_stack([XX, np.ones(6)])
    )
    assert_allclose(padded, model.fit(X, Z).predict(XX))
    assert cross_val_score(model, np.column_stack([X, X[:, 0]]), Z, cv=3).mean() > 0.7


def test_the_emulator_takes_the_tables_of_emulate():
    table = pd.DataFrame({"x": X[:, 0], "alloy": ["steel", "brass", "tin"] * 20})
    table["day"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(300 * X[:, 1], "D")
    wear = pd.Series(Z + (table["alloy"] == "tin"), name="wear")
    model = EmulatorRegressor(tree=False, random_state=3).fit(table, wear)
    expected = pytgp.emulate(table, wear, tree=False, verb=0, seed=3).posterior(table[:5])
    assert_array_equal(model.predict(table[:5], return_std=True), [expected.mean, expected.std])
    assert (list(model.feature_names_in_), model.fit_.response) == (list(table), "wear")
    assert cross_val_score(EmulatorRegressor(random_state=0), table, wear, cv=3).min() > 0.7
    with pytest.raises(ValueError, match="feature names"):
        model.predict(table[["alloy", "x", "day"]])


def test_polars_outputs_and_the_settings_of_inputs():
    polars = pytest.importorskip("polars")
    table = polars.DataFrame({"rate": 10 ** (3 * X[:, 0]), "angle": 360 * X[:, 1]})
    y = polars.DataFrame({"u": X[:, 0], "v": np.sin(2 * np.pi * X[:, 1])})
    settings = {"log_inputs": ["rate"], "periodic": {"angle": 360}, "rehearse": False}
    model = EmulatorRegressor(random_state=0, **settings).fit(table, y)
    assert list(model.fit_.response) == ["u", "v"]
    assert_allclose(
        model.predict(polars.DataFrame({"rate": [10.0], "angle": [450.0]})), [[1 / 3, 1]], atol=0.02
    )


def test_every_setting_of_emulate_is_a_parameter():
    of_the_call = {"X", "Z", "XX", "start", "verb", "seed", "executor", "transform"}
    others = of_the_call | {"pred_n", "krige", "zcov", "Ds2x", "sens_p"}
    own = set(inspect.signature(pytgp.emulate).parameters) - others
    assert own - set(EmulatorRegressor().get_params()) == set()
