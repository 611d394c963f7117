"""The scikit-learn estimator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

import pytgp
from common import XX, X, Z
from pytgp.sklearn import TreedGPRegressor


@parametrize_with_checks([TreedGPRegressor(BTE=(60, 100, 4), random_state=0)])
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
