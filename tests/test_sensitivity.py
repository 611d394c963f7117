"""Sobol indices and main effects against functions whose values are known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pytgp
from common import within_monte_carlo_error

RANDOM = np.random.default_rng(3)
UNIT = [[0, 1]] * 3
X = pytgp.lhs(80, UNIT, seed=1)
QUIET = {"verb": 0, "seed": 1, "rect": UNIT, "BTE": (1500, 2500, 10)}


def ratio_bias(nn_lhs):
    """The indices are ratios of sample moments, and so are biased by the order of 1 / nn_lhs."""
    return 2 / nn_lhs


@pytest.mark.parametrize(("offset", "m0r1"), [(0, True), (1000, True), (20, False)])
def test_indices_of_an_interaction(offset, m0r1):
    """For u + 2v + 6uv with u and v uniform on (-½, ½), the variances are 1, 4 and 3 twelfths."""
    u, v = X[:, 0] - 0.5, X[:, 1] - 0.5
    z = offset + u + 2 * v + 6 * u * v
    sens = pytgp.sens(X, z, 2000, model=pytgp.bgp, m0r1=m0r1, **QUIET).sens
    assert within_monte_carlo_error(sens.S[:, :2], [1 / 8, 4 / 8], ratio_bias(2000))
    assert within_monte_carlo_error(sens.T, [4 / 8, 7 / 8, 0], ratio_bias(2000))
    assert not within_monte_carlo_error(sens.S[:, :2], [0.2, 0.8], ratio_bias(2000))
    assert sens.S[:, 2].mean() < 2 * sens.S[:, 1].std()  # Only clipping keeps it from 0.
    middle = slice(20, 80)  # At the ends, a neighbourhood lies to one side.
    assert_allclose(
        sens.ZZ_mean_original[middle, 1], offset + 2 * (sens.Xgrid[middle, 1] - 0.5), atol=0.02
    )


def test_shaped_and_binary_inputs():
    x = np.column_stack([X[:, :2], np.arange(80) % 2])
    variances = [1 / 12, 4 * stats.beta(3, 5).var(), 0.25 * 0.2 * 0.8]
    arguments = {"model": pytgp.blm, "shape": [1, 5, 0], "mode": [0.5, 1 / 3, 0.2]} | QUIET
    sens = pytgp.sens(x, x @ [1, 2, 0.5], 3000, **arguments).sens
    for indices in (sens.S, sens.T):
        assert within_monte_carlo_error(
            indices, np.divide(variances, sum(variances)), ratio_bias(3000)
        )
    assert_allclose(sens.ZZ_mean_original[[0, -1], 2], [1.25, 1.75], atol=0.01)
    assert (sens.ZZ_mean[1:-1, 2] == 0).all()
    assert np.isnan(sens.ZZ_mean_original[1:-1, 2]).all()


def test_a_rectangle_wider_than_the_data():
    wide = QUIET | {"rect": [[-1, 2], [0, 1], [0, 1]]}
    sens = pytgp.sens(X, X.sum(axis=1), 3000, model=pytgp.blm, **wide).sens
    assert within_monte_carlo_error(sens.T, np.array([9, 1, 1]) / 11, ratio_bias(3000))


def test_settings_as_a_vector_and_in_predict():
    z = X[:, 0] + RANDOM.normal(0, 0.05, 80)
    sens_p = pytgp.sens(X, z, 30, model=None, ngrid=7)
    assert_allclose(
        sens_p, [30, *np.column_stack([X.min(0), X.max(0)]).ravel(), 1, 1, 1, *X.mean(0), 7, 0.3]
    )
    result = pytgp.blm(X, z, verb=0).predict(sens_p=sens_p, BTE=(0, 12, 1), trace=True)
    assert (result.nn, result.XX, result.ZZ_mean) == (150, None, None)
    assert result.sens.S.shape == (12, 3)
    assert result.sens["par"]["rect"].shape == (2, 3)
    # The slow twin of the estimator, from the draws in the trace.
    y = result.trace.preds.ZZ.to_numpy().reshape(12, 5, 30)
    y = y - y[:, :2].mean(axis=(1, 2), keepdims=True)
    first, variance = (y[:, [0]] * y[:, 2:]).sum(axis=2) / 29, (y[:, :2] ** 2).mean(axis=(1, 2))
    assert_allclose(result.sens.S, np.maximum(first, 0) / variance[:, None])


def test_a_category_is_a_binary_input():
    frame = pd.DataFrame({"kind": ["a", "b"] * 40, "x": X[:, 0]})
    z = X[:, 0] + 3 * (frame["kind"] == "b") + RANDOM.normal(0, 0.01, 80)
    fit = pytgp.sens(frame, z, 500, model=pytgp.btlm, verb=0, seed=1)
    assert fit.sens.par.shape.tolist() == [1, 0]
    assert fit.sens.S.mean(axis=0)[1] > 0.9
    assert "kind=b" in fit.summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": X[:, 0]}, "at least 2 columns"),
        ({"shape": [1, 1]}, "shape must be 3 numbers"),
        ({"shape": [1, 1, -1]}, "shape must be from 0"),
        ({"shape": [1, 1, 0]}, r"rect must be \(0, 1\) where shape is 0"),
        ({"mode": [0.5, 0.5, 2]}, "mode must lie within rect"),
        ({"span": 2}, "span must be from 0 to 1"),
        ({"nn_lhs": 1}, "nn_lhs must be a whole number"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        pytgp.sens(**{"X": X, "Z": X[:, 0], "nn_lhs": 10} | arguments)
