"""Fields keep their shape and their labels, and the rows of xarray objects are paired by theirs."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from test_emulate import emulate, uniform, words

pytestmark = pytest.mark.usefixtures("_close_figures")
X, XX = uniform(0, 30, 2)
LAT, LON = np.linspace(60, 50, 4), np.arange(5)


def heat(X):
    found = np.sin(3 * LON / 4 * (1 + X[:, :1, None])) + LAT[:, None] / 60 * X[:, 1:, None]
    found[:, 0, 0] = np.nan
    return found


@pytest.fixture(scope="module")
def ensemble(tmp_path_factory):
    """From a NetCDF file, with a fill value for its land and the runs last."""
    coords = {"run": np.arange(30), "lat": ("lat", LAT, {"units": "degrees"}), "lon": LON}
    field = ("lat", "lon", "run"), np.moveaxis(heat(X), 0, -1), {"units": "K"}
    made = xarray.Dataset({"heat": field, "a": ("run", X[:, 0]), "b": ("run", X[:, 1])}, coords)
    path = tmp_path_factory.mktemp("netcdf") / "ensemble.nc"
    made.to_netcdf(path, engine="scipy", encoding={"heat": {"_FillValue": -9999.0}})
    return xarray.load_dataset(path, engine="scipy")


@pytest.fixture(scope="module")
def fit(ensemble):
    return emulate(ensemble[["a", "b"]], ensemble["heat"].sortby("run", ascending=False), basis=3)


def test_a_field_keeps_its_shape_in_every_result(fit):
    posterior, shape = fit.posterior(XX[:3]), (4, 5)
    assert_array_equal(fit.Z, heat(X))
    assert_allclose(posterior.mean, heat(XX[:3]), atol=0.01)
    assert posterior.quantile([0.1, 0.9]).shape == posterior.sample(2).shape == (2, 3, *shape)
    assert posterior.cdf(heat(XX[:3])).shape == posterior.cdf(0.5).shape == (3, *shape)
    assert (posterior.cov.shape, posterior.output_cov.shape) == ((3, 3, *shape), (3, 20, 20))
    assert fit.predictor()(XX[0]).shape == fit.cross_validate(2).rmse.shape == shape
    assert fit.predictor().gradient(XX[:3]).shape == (3, *shape, 2)
    assert fit.paths(2)(XX[:3]).shape == (2, 3, *shape)
    assert fit.loo().mean.shape == fit.Zp_mean.shape == (30, *shape)
    with pytest.raises(ValueError, match=r"the shape of Z must be \(3, 4, 5\); got \(3, 5, 4\)"):
        posterior.cdf(np.ones((3, 5, 4)))


def test_names_and_coordinates_reach_the_results(fit, ensemble):
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        found = each.posterior(XX[:3]).to_xarray()
        assert (list(found), found["std"].dims) == (["mean", "std"], ("point", "lat", "lon"))
        assert found["mean"].attrs == {"units": "K"}
        xarray.testing.assert_identical(found["lat"], ensemble["lat"])
        xarray.testing.assert_identical(found["lon"], ensemble["lon"])
    assert fit.response[6] == "heat[lat=56.67, lon=1]"
    assert "heat ~ a, b" in words(fit)
    assert "1 outputs have no values" in words(fit)


def test_a_field_is_drawn_as_maps(fit):
    for axes in (fit.plot(), fit.plot(layout="maps", at={"a": 0.2}), fit.sensitivity(n=64).plot()):
        assert {(each.get_xlabel(), each.get_ylabel()) for each in axes} == {
            ("lon", "lat (degrees)")
        }
    drawn = fit.plot(layout="maps", at={"a": 0.2, "b": 0.7})[0].collections[0].get_array()
    assert_allclose(drawn.filled(np.nan), fit.posterior([[0.2, 0.7]]).mean[0])


def test_a_curve_is_drawn_along_its_dates():
    days = pd.date_range("2026-01-01", periods=14)
    share = np.linspace(0, 1, 14)
    Z = xarray.DataArray(X[:, :1] * share + X[:, 1:] * (1 - share), {"day": days}, ("run", "day"))
    fit = pickle.loads(pickle.dumps(emulate(X, Z, basis=2)))
    assert_array_equal(fit.posterior(XX[:1]).to_xarray()["day"], days)
    assert_array_equal(fit.plot()[0].lines[0].get_xdata(), days)
    first = next(
        each for each in fit.sensitivity(seed=1).plot()[1].lines if each.get_ydata()[0] < 0.5
    )
    assert_allclose(first.get_ydata(), share**2 / (share**2 + (1 - share) ** 2), atol=0.01)
    with pytest.raises(ValueError, match=r"layout must not be 'maps'.*\(14,\)"):
        fit.plot(layout="maps")


@pytest.mark.parametrize("form", [np.asarray, np.ma.masked_invalid, list])
def test_a_field_may_be_any_array(form):
    fit = emulate(X, form(heat(X)), basis=2, noise_var=np.full((4, 5), 1e-6))
    assert_array_equal(fit.Z, heat(X))
    assert fit.posterior(XX[:2]).to_xarray()["mean"].dims == ("point", "dim_1", "dim_2")


def test_the_variables_of_a_dataset_are_one_more_axis(ensemble):
    both = ensemble.assign(twice=2 * ensemble["heat"])
    fit = emulate(both[["a", "b"]], both[["heat", "twice"]], basis=2)
    assert_array_equal(fit.Z, np.stack([heat(X), 2 * heat(X)], axis=1))
    with pytest.raises(ValueError, match="the variables of Z must all have the same dimensions"):
        emulate(
            X,
            ensemble.assign(row=ensemble["heat"].isel(lat=0))[["heat", "row"]].transpose(
                "run", ...
            ),
        )


def test_any_posterior_goes_to_xarray():
    found = pytgp.blm(X, X.sum(axis=1), BTE=(5, 15, 1), verb=0).posterior(XX[:3]).to_xarray()
    assert found["mean"].dims == ("point",)
    named = emulate(X[:9], {"lift": X[:9, 0], "drag": X[:9, 1]}).posterior(XX[:3])
    assert_array_equal(named.to_xarray()["mean"].sel(output="drag"), named.mean[:, 1])


@pytest.mark.parametrize("model", ["emulate", "blm", "bmgp"])
@pytest.mark.parametrize("stored", ["transposed", "reversed", "array"])
def test_rows_are_paired_by_their_coordinates(model, stored):
    values = np.random.default_rng(0).random((3, 3))
    grid = xarray.Dataset({"a": (("lat", "lon"), values)}, {"lat": [1, 2, 3], "lon": [4, 5, 6]})
    Z = xarray.Dataset({"z": (("lon", "lat"), 3 * values.T)}, {"lon": [4, 5, 6], "lat": [1, 2, 3]})
    Z = {"transposed": Z, "reversed": Z.sortby("lat", ascending=False), "array": Z["z"]}[stored]
    options = {} if model == "emulate" else {"BTE": (5, 15, 1)}
    fit = getattr(pytgp, model)(grid, Z, verb=0, **options)
    assert_allclose(np.ravel(fit.Z), 3 * fit.X["a"])


def test_rows_that_cannot_be_paired_are_refused(ensemble):
    inputs, field = ensemble[["a", "b"]], ensemble["heat"]
    with pytest.raises(ValueError, match=r"coordinate 'run' of Z must have the labels.*\[0, 30\]"):
        emulate(inputs, field.assign_coords(run=np.arange(1, 31)))
    with pytest.raises(ValueError, match="the length of 'run' in Z must be 30, as in X; got 29"):
        emulate(inputs, field.drop_vars("run").isel(run=slice(29)))
    with pytest.raises(ValueError, match="the shapes of the runs in Z must be all the same"):
        emulate(X[:2], [np.ones((2, 2)), np.ones((2, 3))])


def test_a_field_beyond_the_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(pytgp._base.memory, "capacity", lambda: 1e6)
    with pytest.raises(pytgp.TooLargeError, match="30 rows of 2 inputs and 1,600 outputs"):
        emulate(X, np.ones((30, 40, 40)))
