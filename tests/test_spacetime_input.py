"""Space and time: grids, tables and settings as users give them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pytgp
from pytgp._families.spacetime.layout import cross
from spacetime_cases import AXES, ON_GRID, RANDOM_ROWS, SHORT, field, fit, on_grid, tables


def test_axes_and_rows_give_the_same_fit():
    points = cross(list(AXES.values()))
    by_rows = pytgp.spacetime_gp(
        Y=field(points), corr="separable", **tables(AXES, points), **SHORT | {"nugget": 1e-4}
    )
    model = on_grid()
    assert_array_equal(model.Zp_mean, by_rows.Zp_mean)
    posterior = model.posterior(AXES["X"], space=AXES["space"], time=AXES["time"], grid=True)
    assert_array_equal(posterior.mean, model.Zp_mean.reshape(ON_GRID.shape))
    assert posterior.sample(2).shape == posterior.quantile([0.1, 0.9]).shape == (2, *ON_GRID.shape)
    assert posterior.log_density(ON_GRID).shape == ON_GRID.shape
    one_time = model.posterior(AXES["X"], space=AXES["space"][:5], time=3)
    assert_allclose(one_time.mean, posterior.mean[range(5), range(5), 2])
    assert on_grid(ON_GRID[..., 0]).Zp_mean.shape == (165,)


def test_missing_cells_and_ragged_grids():
    holed = ON_GRID.copy()
    holed[1, 2, 0, 1] = np.nan
    with pytest.warns(UserWarning, match="dropped 1 of 165 rows of the grid"):
        assert on_grid(holed).solver == "dense"
    with (
        pytest.warns(UserWarning, match="dropped"),
        pytest.raises(ValueError, match="1 of the 3 x 5 x 11 cells are missing"),
    ):
        on_grid(holed, solver="kronecker")
    ragged = ON_GRID.tolist()
    del ragged[2][3]
    with pytest.raises(ValueError, match=r"whole grid of shape \(5, 11, 3\); got a ragged one"):
        on_grid(ragged)
    with pytest.raises(ValueError, match=r"got shape \(5, 10, 3, 2\), where X has 5, space has 11"):
        on_grid(ON_GRID[:, 1:])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"corr": "nonseparable", "solver": "kronecker"}, "unless corr is separable"),
        ({"solver": "dense", "knots": 5}, "knots and blocks must be None"),
        (
            {"solver": "fsa", "blocks": 1000},
            "blocks must be a whole number from 1 to 165; got 1000",
        ),
        (
            {"solver": "fsa", "knots": [[1, 2]]},
            "knots must be a count, or points with the 5 columns",
        ),
        ({"power": 1.5}, "power must be 1 or 2; got 1.5"),
        ({"corr": "matern", "power": 2}, "power must be left out"),
        ({"nu": 2}, "nu must be None unless"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        on_grid(**arguments)


def test_points_need_every_group():
    model = on_grid()
    with pytest.raises(ValueError, match="time must be given"):
        model.posterior(AXES["X"], space=AXES["space"][:5])
    with pytest.raises(ValueError, match=r"same number of rows.*\(5, 11, 3\).*grid=True"):
        model.posterior(AXES["X"], space=AXES["space"], time=AXES["time"])
    with pytest.raises(ValueError, match="space must be None"):
        fit(("X", "time")).posterior(AXES["X"], space=1, time=1)


def test_the_solver_is_chosen_and_reported():
    assert "solver:   kronecker, 3 x 5 x 11" in repr(on_grid())
    assert on_grid(nugget="auto", nug_p=(1, 1)).solver == on_grid(nugget=0.2).solver == "dense"
    first = on_grid(knots=3, blocks=2)
    assert_allclose(on_grid(knots=first.knots, blocks=first.blocks).knots, first.knots)
    X = np.random.default_rng(1).random((1700, 2))
    model = pytgp.spacetime_gp(
        X, field(X)[:, 0], corr="sqexp", BTE=(0, 2, 1), knots=30, verb=0, seed=1
    )
    assert "fsa: 30 knots, 9 blocks" in repr(model)
    assert_allclose(model.posterior(RANDOM_ROWS).mean, field(RANDOM_ROWS)[:, 0], atol=2e-3)
    again = pytgp.spacetime_gp(
        X[:99], X[:99, 0] ** 2, knots=model.knots, blocks=model.blocks, **SHORT
    )
    assert_allclose(again.knots, model.knots)


def test_dates_and_named_columns():
    points = cross([AXES["X"], AXES["time"]])
    X, days = (
        pd.DataFrame(points[:, :2], columns=["a", "b"]),
        pd.Timestamp("2026-01-01") + pd.to_timedelta(points[:, 2], "D"),
    )
    model = pytgp.spacetime_gp(
        X, pd.DataFrame(field(points), columns=["u", "v"]), time=days, **SHORT
    )
    assert list(model.trace) == ["d.a", "d.b", "d.time", "alpha", "beta"]
    assert_array_equal(model.posterior(X[["b", "a"]], time=days).mean, model.Zp_mean)


def test_tables_are_matched_by_name():
    X = pd.DataFrame({"a": RANDOM_ROWS[:9, 0], "kind": list("uvw") * 3})
    days, Y = pd.date_range("2026-01-01", periods=4), RANDOM_ROWS[:36, 1].reshape(9, 4)
    model = pytgp.spacetime_gp(
        X, Y, time=days, XX=X.assign(time=days[1])[["time", "kind", "a"]], **SHORT
    )
    assert_array_equal(model.ZZ_mean, model.posterior(X, time=days[1]).mean)
    with pytest.raises(ValueError, match="XX must have the columns of X, time"):
        pytgp.spacetime_gp(X, Y, time=days, XX=X, **SHORT)
    with pytest.raises(ValueError, match=r"shape of Z must be \(9, 4\); got \(4, 9\)"):
        model.posterior(X, time=days, grid=True).log_density(Y.T)
    knots = pd.DataFrame({"time": [0.5, 2], "a": [0.1, 0.9]})
    model = pytgp.spacetime_gp(X[["a"]], Y, time=range(4), knots=knots, **SHORT)
    assert_allclose(model.knots, knots[["a", "time"]])
    clash = pytgp.spacetime_gp(X["a"].rename("time"), Y, time=range(4), **SHORT)
    assert list(clash.trace)[:2] == ["d.time", "d.time.time"]
