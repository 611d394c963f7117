"""Space and time: the kernels, the three solvers against dense algebra, and propagation."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import dense_emulators as twin
import pytgp
from common import finite, within_monte_carlo_error
from pytgp import _engine
from pytgp._base.runner import Runner
from pytgp._families.spacetime.layout import cross

RANDOM = np.random.default_rng(1)
AXES = {
    "X": RANDOM.random((5, 2)),
    "space": 2 * RANDOM.random((11, 2)),
    "time": np.array([[0.0], [1], [3]]),
}
SHORT = {"BTE": (10, 16, 2), "nugget": 0.01, "verb": 0, "seed": 1}


def field(points):
    wave = np.sin(points @ np.linspace(3, 1, points.shape[1]))
    return np.column_stack(
        [wave + points[:, 0], 50 * wave * points[:, -1] + 7 * np.cos(4 * points[:, 1])]
    )


def tables(groups, points):
    ends = np.cumsum([AXES[name].shape[1] for name in groups])[:-1]
    return dict(zip(groups, np.split(points, ends, axis=1), strict=True))


def fit(groups=tuple(AXES), **arguments):
    """On the grid's rows, shuffled."""
    points = cross([AXES[name] for name in groups]) if len(groups) > 1 else RANDOM_ROWS
    points = np.random.default_rng(2).permutation(points)
    return pytgp.spacetime_gp(Y=field(points), **tables(groups, points), **SHORT | arguments)


RANDOM_ROWS = RANDOM.random((61, 2))


def further(model):
    """Scattered points, some of which share coordinates with each other and with the data."""
    X = model._model.data.X
    points = X.min(axis=0) + np.ptp(X, axis=0) * np.random.default_rng(3).random((13, X.shape[1]))
    points[:4, :2], points[2:7, -1], points[-1] = points[0, :2], X[0, -1], X[5]
    return points


def log_posterior(model, index):
    """Up to a constant, in the free coordinates."""
    row, unit, (n, q) = model.trace.iloc[index], twin.unit(model), model.Y.shape
    K, H = twin.solver_matrices(model, row, unit[:1])[0], twin.design(model, unit)
    Y = model.Y / model.Y.std(axis=0)
    residual = Y - twin.krige(K, 0 * K, 0, H, H, Y)[0]
    log_dets = np.linalg.slogdet(K)[1] + np.linalg.slogdet(H.T @ np.linalg.solve(K, H))[1]
    scatter = residual.T @ np.linalg.solve(K, residual) + 1e-6 * np.eye(q)
    total = -q / 2 * log_dets - (n - H.shape[1]) / 2 * np.linalg.slogdet(scatter)[1]
    for name, x in row.items():
        prior = (
            model.params.nug_p
            if name.startswith("nug")
            else (1, 1, 1, 1)
            if name == "delta"
            else model.params.d_p
        )
        if name.startswith(("alpha", "beta")):
            total += np.log(x * (1 - x))
        else:
            x = abs(x) - 1e-10 * name.startswith("nug")
            total += twin.log_mixture(prior, x) + np.log(x) * (
                model.params.corr != "sim" or name == "nug"
            )
    return total


def assert_equals_dense(model):
    points = further(model)
    if model.params.corr == "mrexpsep":
        points[:, 0] = points[:, 0].round()
    mean, cov = twin.mixed([twin.spacetime_state(model, i, points) for i in range(3)])
    posterior, cov, sd = model.posterior(points), cov.reshape(13, 2, 13, 2), model.Y.std(axis=0)
    assert_allclose(posterior.mean / sd, mean.reshape(13, 2) / sd, atol=2e-6)
    assert_allclose(posterior.var, np.einsum("ijij->ij", cov), rtol=1e-5)
    assert_allclose(posterior.output_cov, np.einsum("ijik->ijk", cov), rtol=1e-5)
    size = np.einsum("ijij->j", cov) / 13
    assert_allclose(posterior.cov / size, np.einsum("ijkj->ikj", cov) / size, atol=1e-5)
    excess = model._sample.states.lpost - [log_posterior(model, i) for i in range(3)]
    assert_allclose(excess, excess[0], atol=1e-4)
    # The constant depends on the sizes alone.
    reference = fit_constant(*model.Y.shape, twin.design(model, points).shape[1])
    assert_allclose(excess[0], reference, atol=1e-4)

    unit, residuals, variances = twin.unit(model), [], []
    for i in range(3):
        Ki, H = (
            np.linalg.inv(twin.solver_matrices(model, model.trace.iloc[i], unit[:1])[0]),
            twin.design(model, unit),
        )
        P = Ki - Ki @ H @ np.linalg.solve(H.T @ Ki @ H, H.T @ Ki)
        residuals.append(P @ model.Y / np.diag(P)[:, None])
        variances.append(np.outer(1 / np.diag(P), np.diag(model.Sigma[i])))
    std = np.sqrt(np.mean(variances, axis=0) + np.var(residuals, axis=0))
    assert_allclose(model.loo().residuals, np.mean(residuals, axis=0) / std, atol=1e-4)


def fit_constant(n, q, m):
    """Of the marginal likelihood under the improper prior, as docs/multi-output.md gives it."""
    freedom = n - m - np.arange(q)
    return np.sum(
        special.gammaln(freedom / 2) + freedom / 2 * np.log(2) - n / 2 * np.log(2 * np.pi) - 3
    )


GROUPS = [("X",), ("X", "time"), ("X", "space"), ("X", "space", "time")]
FSA = {"knots": 7, "blocks": 3}


@pytest.mark.parametrize("groups", GROUPS, ids="-".join)
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("options", [{}, FSA], ids=["dense", "fsa"])
def test_nonseparable_models_equal_dense_algebra(groups, power, options):
    model = fit(groups, power=power, **options)
    assert model.solver == ("fsa" if options else "dense")
    assert_equals_dense(model)


@pytest.mark.parametrize("power", [1, 2])
def test_the_three_way_interaction_equals_dense_algebra(power):
    model = fit(interact="three-way", power=power)
    assert "beta.X.space.time" in model.trace
    assert_equals_dense(model)


@pytest.mark.parametrize("pair", [("space", "X"), ("space", "time"), ("X", "time")], ids="-".join)
@pytest.mark.parametrize(
    "options",
    [
        {"solver": "dense"},
        {"solver": "kronecker"},
        {"solver": "kronecker", "knots": 3, "blocks": 2},
    ],
    ids=["dense", "kronecker", "fsa"],
)
def test_partially_separable_models_equal_dense_algebra(pair, options, tmp_path):
    model = fit(interact=pair, **options)
    assert list(model.trace.filter(regex="alpha|beta|reach")) == ["alpha", "beta"]
    assert_equals_dense(model)
    model.save(tmp_path / "fit.tgp")
    assert_array_equal(pytgp.load(tmp_path / "fit.tgp").Zp_mean, model.Zp_mean)


@pytest.mark.parametrize(
    "arguments",
    [
        {"interact": ("X", "X")},
        {"interact": "all"},
        {"interact": "three-way", "corr": "sqexp"},
        {"interact": ("X", "time"), "groups": ("X", "time")},
    ],
)
def test_an_impossible_interaction_is_refused(arguments):
    with pytest.raises(ValueError, match="interact must"):
        fit(**arguments)


def test_knots_lie_on_the_grid_and_a_block_holds_every_run_at_its_places():
    model = fit(knots=12, blocks=4)
    assert sorted(model.knots["time"].round(9).value_counts().items()) == [(0, 4), (1, 4), (3, 4)]
    places = model.knots.to_numpy()[:, None, 2:4]
    assert (np.abs(places - AXES["space"]).max(axis=2).min(axis=1) < 1e-12).all()
    rows = pd.DataFrame(model._model.unit_points(model._model.data.X))
    assert rows[5].nunique() == 4
    assert (rows.groupby([2, 3, 4])[5].nunique() == 1).all()


@pytest.mark.parametrize("groups", GROUPS[1:], ids="-".join)
@pytest.mark.parametrize("corr", ["separable", "sqexp", "powexp"])
@pytest.mark.parametrize("options", [{}, {"knots": 3, "blocks": 2}], ids=["exact", "fsa"])
def test_kronecker_products_equal_dense_algebra(groups, corr, options):
    model = fit(groups, corr=corr, meanfn="linear", nugget=0.05, solver="kronecker", **options)
    assert model.solver == "kronecker"
    assert_equals_dense(model)


@pytest.mark.parametrize("variant", _engine.instruction_sets())
@pytest.mark.parametrize(
    "corr", ["nonseparable", "sqexp", "powexp", "matern", "expsep", "exp", "sim", "mrexpsep"]
)
def test_fsa_takes_any_kernel(corr, variant, monkeypatch):
    monkeypatch.setenv("PYTGP_SIMD", variant)
    X = np.column_stack([np.arange(61) % 2, RANDOM_ROWS])
    options = SHORT | FSA | {"nugget": "learn", "nug_p": (20, 400)}
    Y = field(X) + np.random.default_rng(4).normal(0, [0.1, 3], (61, 2))
    assert_equals_dense(pytgp.spacetime_gp(X, Y, corr=corr, **options))


def test_fsa_with_one_block_is_the_exact_process():
    exact = fit()
    plan = fit(knots=9, blocks=1)._model.plan
    problem = dataclasses.replace(exact._model, plan=plan)
    one = pytgp.SpacetimeFit(problem, exact._sample, exact._request, 1)
    assert (one.solver, len(one.knots)) == ("fsa", 9)
    assert_allclose(
        one.posterior(further(exact)).cov, exact.posterior(further(exact)).cov, atol=1e-7
    )
    assert_allclose(one.Zp_mean, exact.Zp_mean, atol=1e-8)
    thetas = np.random.default_rng(1).normal(size=(4, 14))
    assert_allclose(
        *(each._model.engine.log_posterior(thetas, Runner()) for each in (one, exact)), rtol=1e-10
    )


KERNELS = [
    {"power": 1},
    {"power": 2},
    {"corr": "powexp", "power": 0.3},
    {"corr": "matern", "nu": 0.2},
]


@pytest.mark.parametrize(
    ("groups", "options"),
    [(groups, options) for groups in GROUPS for options in KERNELS]
    + [(GROUPS[-1], {"interact": "three-way", "power": power}) for power in (1, 2)],
)
def test_kernels_are_positive_definite(groups, options):
    """Then K factors with a nugget of 1e-9, at any parameters."""
    model = fit(groups, BTE=(0, 1, 1), **options)
    problem = dataclasses.replace(
        model._model, settings=dataclasses.replace(model.params, nugget=1e-9)
    )

    @settings(max_examples=40)
    @given(
        st.lists(
            st.floats(-8, 8), min_size=len(model.trace.columns), max_size=len(model.trace.columns)
        )
    )
    def check(theta):
        assert np.isfinite(problem.engine.log_posterior(np.array([theta]), Runner(1))).all()

    check()


def test_a_matrix_that_is_not_positive_definite_has_no_posterior():
    """The check above can fail. Long ranges make K all but singular, and the nugget tips it."""
    model, theta = fit(("X", "time"), BTE=(0, 1, 1), power=2), np.full((1, 5), 3.0)

    def at(nugget):
        params = dataclasses.replace(model.params, nugget=nugget)
        problem = dataclasses.replace(model._model, settings=params)
        return problem.engine.log_posterior(theta, Runner(1)).item()

    assert at(1e-9) > at(-1e-3) == -np.inf


def test_the_kernel_has_an_exponent_that_keeps_it_positive_definite():
    """With τ below β k / 2, the same form has a negative eigenvalue.

    Far from the data, the covariance is Σ times the kernel, plus a constant for the unknown mean.
    """
    x, t = RANDOM_ROWS[:14].T
    model = pytgp.spacetime_gp(
        x, np.sin(4 * x + 3 * t * x), time=t, power=2, **SHORT | {"BTE": (10, 11, 1)}
    )
    d_x, d_t, alpha, beta = model.trace.iloc[0]
    steps = cross([np.linspace(0, 3, 12)[:, None], np.linspace(0, 3, 6)[:, None]])
    far = (steps + np.array([100, 0])) * [d_x * np.ptp(x), d_t * np.ptp(t)]
    cov = finite(model.posterior(far[:, 0], time=far[:, 1], noise=False).cov) / model.Sigma.item()
    K = cov - (cov[0, 0] - 1)

    u, v = np.abs(steps[:, None] - steps).T
    psi = 1 + v ** (2 * alpha)
    valid, invalid = (psi**-tau * np.exp(-(u**2) / psi**beta) for tau in (1, 0))
    assert_allclose(K, valid, atol=1e-9)
    assert np.linalg.eigvalsh(K).min() > -1e-9
    assert np.linalg.eigvalsh(invalid).min() < -1e-3


def test_the_chain_matches_quadrature():
    x, t = RANDOM_ROWS[:14].T
    y = np.sin(4 * x + 3 * t * x)
    model = pytgp.spacetime_gp(
        x,
        y,
        time=t,
        power=2,
        d_p=(4, 6),
        nugget=1e-3,
        BTE=(400, 4400, 2),
        chains=16,
        verb=0,
        seed=1,
    )
    ticks = [np.linspace(-3, 1.5, 19)] * 2 + [np.linspace(-8, 10, 19)] * 2
    thetas = cross([each[:, None] for each in ticks])
    weights = np.exp(model._model.engine.log_posterior(thetas, Runner()))
    values = np.column_stack([np.exp(thetas[:, :2]), 1 / (1 + np.exp(-thetas[:, 2:]))])
    found = model.trace.to_numpy().reshape(16, -1, 4).mean(axis=1)
    assert within_monte_carlo_error(found, weights @ values / weights.sum())
    assert not within_monte_carlo_error(found, weights**1.3 @ values / (weights**1.3).sum())
    assert model.diagnostics()["ok"].all()


def test_coefficients_are_drawn_afterwards():
    X, Y = 5 + 3 * RANDOM_ROWS[:20], field(RANDOM_ROWS[:20])
    model = pytgp.spacetime_gp(
        X,
        Y,
        corr="sqexp",
        meanfn="linear",
        nugget=0.1,
        d_p=(1e9, 4e9),
        BTE=(50, 20050, 1),
        verb=0,
        seed=1,
    )
    K, H = twin.solver_matrices(model, model.trace.mean(), X[:1])[0], twin.design(model, X)
    V = np.linalg.inv(H.T @ np.linalg.solve(K, H))
    errors = (model.B - V @ H.T @ np.linalg.solve(K, Y)).reshape(40, 500, 6)
    assert within_monte_carlo_error(errors.mean(axis=1), 0)
    products, expected = (
        errors.transpose(0, 2, 1) @ errors / 500,
        np.kron(V, model.Sigma.mean(axis=0)),
    )
    assert within_monte_carlo_error(products, expected)
    assert not within_monte_carlo_error(products, 0.8 * expected)


def test_plugging_in_posterior_means():
    model = fit(("X", "time"), BTE=(20, 60, 2), plugin=True)
    points = twin.unit(model, further(model))
    K, k, prior, _ = twin.solver_matrices(model, model.trace.mean(), points)
    mean, surface = twin.krige(K, k, prior, np.ones((15, 1)), np.ones((13, 1)), model.Y)
    posterior = model.posterior(further(model), noise=False)
    assert_allclose(posterior.mean, mean, rtol=1e-7)
    assert_allclose(
        posterior.output_cov, np.diag(surface)[:, None, None] * model.Sigma.mean(axis=0), rtol=1e-6
    )
    assert "from 20 states" in repr(model.posterior(plugin=False))


# ---- Grids ----

ON_GRID = field(cross(list(AXES.values()))).reshape(5, 11, 3, 2)


def on_grid(Y=ON_GRID, **arguments):
    return pytgp.spacetime_gp(
        Y=Y, **AXES, **SHORT | {"corr": "separable", "nugget": 1e-4} | arguments
    )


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


# ---- Propagation ----


@pytest.mark.parametrize(
    "options",
    [{"corr": "nonseparable"}, {"corr": "nonseparable"} | FSA, {}],
    ids=["dense", "fsa", "kronecker"],
)
def test_propagation_equals_dense_algebra(options):
    model, inputs = on_grid(**options), RANDOM_ROWS[:6]
    result = model.propagate(inputs, space=AXES["space"][:2] + 0.1, time=[0.5, 2, 4])
    points = cross([inputs, AXES["space"][:2] + 0.1, np.array([[0.5], [2], [4]])])
    parts = [twin.spacetime_state(model, i, points) for i in range(3)]
    mean, cov = twin.mixed([(m, surface, 0 * noise) for m, surface, noise in parts])
    average = np.kron(np.full(6, 1 / 6), np.eye(12))
    assert_allclose(result.mean.ravel(), average @ mean, atol=1e-5)
    assert_allclose(result.std.ravel() ** 2, np.diag(average @ cov @ average.T), rtol=1e-5)
    assert_allclose(
        result.spread.ravel() ** 2,
        np.mean([m.reshape(6, 12).var(axis=0) for m, _, _ in parts], axis=0),
        rtol=1e-5,
    )
    assert result.mean.shape == (2, 3, 2)
    assert ((result.lower < result.mean) & (result.mean < result.upper)).all()


@pytest.mark.slow
@pytest.mark.usefixtures("_close_figures")
def test_propagation_finds_a_known_mean():
    """E exp(-x t) for x ~ Beta(2, 1) is 2 (1 - (1 + t) e^-t) / t²."""
    x, t = np.linspace(0, 1, 12), np.linspace(0.5, 4, 8)
    model = pytgp.spacetime_gp(
        x, np.exp(-np.outer(x, t)), time=t, corr="sqexp", BTE=(100, 300, 10), verb=0, seed=1
    )
    result = model.propagate({"x1": stats.beta(2, 1)}, draws=1000, seed=1)
    assert_allclose(result.mean, 2 * (1 - (1 + t) * np.exp(-t)) / t**2, atol=1e-3)
    assert_allclose(model.propagate(draws=1000, seed=1).mean, (1 - np.exp(-t)) / t, atol=1e-3)
    assert_allclose(result.plot().lines[0].get_ydata(), result.mean)
    maps = on_grid().propagate(draws=5, seed=1).plot(at=1)
    assert maps[0].get_title() == "y1: mean over the inputs, time = 1"
    with pytest.raises(ValueError, match="a distribution for each of the 2 inputs"):
        on_grid().propagate(stats.norm())


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_other_kinds_of_distribution():
    model, normal = on_grid(), stats.multivariate_normal([0.5, 0.4], 1e-12)
    expected = model.propagate([[0.5, 0.4]]).mean
    for inputs in (normal, [stats.Normal(mu=0.5, sigma=1e-6), stats.norm(0.4, 1e-6)]):
        assert_allclose(model.propagate(inputs, draws=3, seed=1).mean, expected, atol=1e-2)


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
