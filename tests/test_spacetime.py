"""Space and time: the kernels, the three solvers against dense algebra, and the chain."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import dense_emulators as twin
import pytgp
from common import finite, within_monte_carlo_error
from pytgp import _engine
from pytgp._base.runner import Runner
from pytgp._families.spacetime.layout import cross
from spacetime_cases import AXES, FSA, RANDOM_ROWS, SHORT, field, fit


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
