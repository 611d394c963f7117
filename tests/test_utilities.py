"""Data sets, test functions and small helpers."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

import pytgp
from common import X, Z, within_monte_carlo_error
from reference import store

R = store.values("functions")


@pytest.mark.parametrize(
    ("name", "data", "arguments"),
    [
        ("loess", "patch", {"gridlen": (7, 9), "span": 0.3}),
        ("loess-grid", "exp2d", {"gridlen": 8, "span": 0.5}),
        ("loess-linear", "patch", {"gridlen": 6, "span": 0.4, "degree": 1}),
        ("loess-robust", "patch", {"gridlen": 6, "span": 0.6, "family": "symmetric"}),
        ("loess-wide", "patch", {"gridlen": 6, "span": 2.5}),
        ("loess-widest", "patch", {"gridlen": 6, "span": 1e308}),
        ("loess-wide-robust", "patch", {"gridlen": 6, "span": 1.2, "family": "symmetric"}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_loess_equals_r(name, data, arguments):
    x, z, _ = store.data(data)
    surface = pytgp.interp_loess(*x.T, z, **arguments)
    assert_allclose(surface["z"], R[name], atol=1e-6)
    assert_allclose(surface.y, np.linspace(x[:, 1].min(), x[:, 1].max(), R[name].shape[1]))


def test_loess_with_too_few_neighbours_still_smooths():
    with pytest.warns(UserWarning, match="too few distinct points"):
        surface = pytgp.interp_loess(*X.T, X @ [1, 2], span=0.02)
    assert np.median(np.abs(surface.z - surface.x[:, None] - 2 * surface.y)) < 1e-9


@pytest.mark.parametrize("n", [4, 5, 6])
def test_robust_loess_keeps_a_few_points_from_the_library(n, monkeypatch):
    """It would write beyond a buffer, which ends the process sooner or later."""
    monkeypatch.setattr("skmisc.loess.loess", None)
    x, y = np.array([[0, 1, 0, 1, 0.5, 0.2], [0, 0, 1, 1, 0.3, 0.7]])[:, :n]
    with pytest.warns(UserWarning, match="too few distinct points"):
        surface = pytgp.interp_loess(x, y, x - y, span=1, degree=1, family="symmetric")
    assert_allclose(surface.z, surface.x[:, None] - surface.y, atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(
    n=st.integers(1, 80),
    levels=st.sampled_from([1, 2, 5, 1000]),
    span=st.floats(0.01, 1.5),
    degree=st.integers(0, 2),
    family=st.sampled_from(["gaussian", "symmetric"]),
)
def test_loess_survives_degenerate_points(n, levels, span, degree, family):
    x, y, z = np.random.default_rng(n).integers(levels, size=(3, n))
    surface = pytgp.interp_loess(x, y, z, 4, span, degree=degree, family=family)
    assert np.isfinite(surface.z).all()


def test_scaling_and_counting_equal_r():
    scaled = pytgp.mean0_range1(X)
    assert_allclose(scaled.X, R["scaled"])
    assert_allclose(scaled["undo"]["amean"], R["scaled-amean"])
    assert pytgp.mean0_range1(Z).X.shape == (60, 1)
    assert list(pytgp.mean0_range1(pd.DataFrame({"a": Z})).X.columns) == ["a"]
    with pytest.raises(ValueError, match="column 1 of X_m must not be constant"):
        pytgp.mean0_range1([1, 1])
    assert_array_equal(pytgp.hist2bar([[1, 2], [3, 2], [3, 2], [4, 6]]), R["bars"])


def test_stored_data():
    table = pytgp.exp2d
    assert (table.shape, pytgp.mcycle.shape) == ((441, 4), (133, 2))
    assert_allclose(pytgp.exp2d_Z(table[["X1", "X2"]], sd=0)["Z"], table["Ztrue"], rtol=1e-12)
    assert_allclose(pytgp.exp2d_Z([1, 0])["Ztrue"], np.exp(-1))
    assert pytgp.exp2d_Z(None) is None


def test_designs_from_the_table():
    sample = pytgp.exp2d_rand(seed=1)
    assert (sample.X.max(axis=1) <= 2).tolist() == [True] * 50 + [False] * 30
    assert len(np.unique(np.vstack([sample.X, sample.XX]), axis=0)) == 441
    assert_allclose(pytgp.exp2d_Z(sample.XX)["Ztrue"], sample.ZZtrue, rtol=1e-12)


def test_designs_by_hypercube():
    sample = pytgp.exp2d_rand(10, (1, 2, 3), lh=400, seed=1)
    assert [
        np.sum(((sample.X > 2) == side).all(axis=1)) for side in ((0, 0), (1, 0), (1, 1), (0, 1))
    ] == [10, 1, 2, 3]
    assert within_monte_carlo_error((sample.ZZ - sample.ZZtrue) ** 2, 1e-6)
    plain, thinned = (pytgp.exp2d_rand(lh=0, dopt=dopt, seed=1) for dopt in (1, 2))
    assert (thinned.X.shape, thinned.XX, thinned.ZZ) == ((80, 2), None, None)
    assert pdist(thinned.X).min() > pdist(plain.X).min()


def test_friedman_functions():
    def terms(a, b, c, d, e):
        return 10 * np.sin(np.pi * a * b), 20 * (c - 0.5) ** 2, 10 * d + 5 * e

    data = pytgp.friedman_1_data(2000, seed=1)
    assert_allclose(data["Ytrue"], sum(terms(*data.to_numpy().T[:5])))
    assert within_monte_carlo_error((data["Y"] - data["Ytrue"]) ** 2, 1)
    data = pytgp.fried_bool(400, seed=1)
    x, code = data.to_numpy().T[:5], data[["I.1", "I.2", "I.3"]] @ [100, 10, 1]
    expected = np.select(
        [code == 0, code == 1, code == 10, code == 100], [*terms(*x), sum(terms(*x[::-1]))]
    )
    assert_allclose(data["Ytrue"], expected)
    assert set(code) == {0, 1, 10, 100}
