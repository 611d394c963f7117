"""Several outputs: the algebra against dense Kronecker products, and the sampler by enumeration."""

import functools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import dense_emulators as twin
import enumeration
import pytgp
from common import clearly_above, finite, within_monte_carlo_error
from pytgp import _engine

CROSSES = pytest.mark.parametrize("cross", ["separable", "lmc", "independent"])
RANDOM = np.random.default_rng(1)
X, XX = RANDOM.random((44, 2)), RANDOM.random((9, 2))


def outputs(X):
    wave = np.sin(6 * X[:, 0]) * X[:, 1] + 4 * (X[:, 0] > 0.5)
    return np.column_stack([wave, 100 + 30 * wave + 20 * X[:, 1] ** 2, 1e-3 * np.cos(5 * X[:, 1])])


Y = outputs(X) + RANDOM.normal(0, [0.05, 1, 5e-5], (44, 3))
#: A nugget that keeps the twin's inverses accurate.
SHORT = {"BTE": (300, 340, 10), "nug_p": (4, 200), "verb": 0, "seed": 1}


def fit(X=X, Y=Y, XX=XX, model=pytgp.btmgp, **arguments):
    return model(X, Y, XX, **SHORT | arguments)


@CROSSES
@pytest.mark.parametrize("variant", _engine.instruction_sets())
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"corr": "powexp", "power": 1.3, "meanfn": "linear"},
        {"corr": "matern", "nu": 1.2, "nugget": 0.01, "nug_p": (1, 1e4)},
        {"corr": "exp"},
    ],
    ids=["sqexp", "powexp", "matern", "exp"],
)
def test_predictions_equal_kronecker_algebra(cross, variant, options, monkeypatch):
    monkeypatch.setenv("PYTGP_SIMD", variant)
    model = fit(cross=cross, **options)
    mean, cov = twin.mixed([twin.multi_state(model, s, XX) for s in twin.each_state(model)])
    cov, posterior = cov.reshape(9, 3, 9, 3), model.posterior(XX)
    assert_allclose(model.ZZ_mean, mean.reshape(9, 3), rtol=1e-7)
    assert_allclose(model.ZZ_s2, np.einsum("ijij->ij", cov), rtol=1e-7)
    sd = Y.std(axis=0)
    assert_allclose(
        model.ZZ_cov / np.outer(sd, sd), np.einsum("ijik->ijk", cov) / np.outer(sd, sd), atol=1e-9
    )
    assert_allclose(posterior.cov / sd**2, np.einsum("ijkj->ikj", cov) / sd**2, atol=1e-9)


def test_the_example_has_several_leaves():
    assert fit()._sample.states.leaf_counts.min() > 1


def log_marginal(model, row, X, Y, r, omega):
    """By Bayes's rule at one Σ, or output by output, from whole covariance matrices."""
    (n, q), H = Y.shape, twin.design(model, X)
    Ks = [
        twin.correlation(model.params, d, X, X) + g * np.eye(n)
        for g, d, _ in twin.leaf_processes(model, row)
    ]
    if model.params.cross != "separable":
        before = [Y[:, : j * (model.params.cross == "lmc")] for j in range(q)]
        return sum(
            enumeration.log_marginal(K + W @ W.T / omega, H, y, r - W.shape[1], omega)
            for K, W, y in zip(Ks, before, Y.T, strict=True)
        )
    residual = Y - twin.krige(Ks[0], 0 * Ks[0], 0, H, H, Y)[0]
    scatter, Sigma = residual.T @ np.linalg.solve(Ks[0], residual), np.eye(q) + 0.3
    return (
        twin.integrated_likelihood(np.kron(Ks[0], Sigma), np.kron(H, np.eye(q)), Y.ravel())
        + stats.invwishart.logpdf(Sigma, r, omega * np.eye(q))
        - stats.invwishart.logpdf(Sigma, r + n - H.shape[1], omega * np.eye(q) + scatter)
    )


@CROSSES
@pytest.mark.parametrize("meanfn", ["constant", "linear"])
def test_marginal_likelihoods_equal_kronecker_algebra(cross, meanfn):
    model = fit(cross=cross, meanfn=meanfn, s2_p=(4.5, 0.02))
    unit, standard = twin.unit(model), (Y - Y.mean(axis=0)) / Y.std(axis=0)
    for state in twin.each_state(model):
        split = 0.6 * np.array([number.bit_length() for number, _, _ in state.walk(2)]) ** -2.0
        expected = np.log(np.where(state.column < 0, 1 - split, split)).sum()
        for row, low, high in zip(state.leaves, *state.leaf_boxes(2), strict=True):
            here = ((low < unit) & (unit <= high)).all(axis=1)
            expected += log_marginal(model, row, unit[here], standard[here], 4.5, 0.02)
            for nugget, d, _ in twin.leaf_processes(model, row):
                expected += twin.log_mixture(model.params.nug_p, nugget - 1e-10)
                expected += twin.log_mixture(model.params.d_p, d)
        assert_allclose(state.lpost, expected, rtol=1e-8)


@CROSSES
def test_alc_is_the_fall_in_variance_after_refitting(cross):
    model, falls = fit(cross=cross, Ds2x=True), []
    for state in twin.each_state(model):

        def variance(X, Y, state=state):
            surface = twin.multi_state(model, state, XX, X, Y)[1]
            return np.mean(np.diag(surface).reshape(-1, 3) @ model.Y.var(axis=0) ** -1)

        falls.append(
            [variance(X, Y) - variance(np.vstack([X, x]), np.vstack([Y, Y[0]])) for x in XX]
        )
    assert_allclose(model.Ds2x, np.mean(falls, axis=0), rtol=1e-6)


@CROSSES
def test_a_batch_is_scored_as_by_refitting(cross):
    """With one state, ask and tell's criterion is ALC, also after it has chosen a point."""
    from pytgp._design import batches

    model = fit(cross=cross, BTE=(300, 301, 1), Ds2x=True)
    weights, state = np.full(9, 1 / 9), model._sample.states
    total = batches.TotalVariance(model.posterior(XX).processes(), weights, averaged=True)
    assert_allclose(total.scores(), model.Ds2x)
    total.choose(4)

    def variance(extra):
        surface = twin.multi_state(
            model, state, XX, np.vstack([X, extra]), np.vstack([Y, Y[: len(extra)]])
        )[1]
        return np.mean(np.diag(surface).reshape(-1, 3) @ Y.var(axis=0) ** -1)

    assert_allclose(
        total.scores(), [variance(XX[[4]]) - variance(XX[[4, i]]) for i in range(9)], rtol=1e-5
    )


@CROSSES
def test_draws_are_joint_over_points_and_outputs(cross):
    model, points = fit(cross=cross), np.vstack([XX[:2], XX[0] + 0.01, XX[0]])
    mean, cov = twin.mixed([twin.multi_state(model, s, points) for s in twin.each_state(model)])
    draws = (
        model.posterior(points).sample(400_000, seed=1).reshape(400, 1000, 12) - mean
    ) / np.sqrt(np.diag(cov))
    products, correlation = (
        draws.transpose(0, 2, 1) @ draws / 1000,
        cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov))),
    )
    assert within_monte_carlo_error(draws.mean(axis=1), 0)
    assert within_monte_carlo_error(products, correlation)
    assert not within_monte_carlo_error(products, np.eye(12))


# ---- The sampler ----

CHAINS = 24
LINE = np.array([0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 8, 8, 9, 10, 11, 12])[:, None] / 12
PAIR = np.column_stack([np.sin(7 * LINE) * (LINE < 0.6), np.sin(7 * LINE)]) + np.random.default_rng(
    2
).normal(0, 0.3, (16, 2))
PAIR = (PAIR - PAIR.mean(axis=0)) / PAIR.std(axis=0)
SMOOTH = {"d_p": (3, 20, 5, 6), "nug_p": (2, 10, 3, 4), "verb": 0, "seed": 1, "chains": CHAINS}


def leaf_likelihoods(rows, cross, r, omega):
    """On a grid of (λ, nugget): for each correlation function, its outputs' marginal likelihood."""
    (d, d_weights), (g, g_weights) = (
        enumeration.mixture_nodes(SMOOTH[p], 40) for p in ("d_p", "nug_p")
    )
    x, y, H = LINE[list(rows)], PAIR[list(rows)], np.ones((len(rows), 1))
    K = np.exp(-0.5 * (x - x.T) ** 2 / d[:, None, None, None] ** 2) + g[:, None, None] * np.eye(
        len(x)
    )
    a = {"separable": (r - 1, r), "lmc": (r, r - 1), "independent": (r, r)}[cross]
    regression = np.outer(y[:, 0], y[:, 0]) / omega * (cross != "independent")
    first = np.exp(enumeration.log_marginal(K, H, y[:, 0], a[0], omega))
    second = np.exp(enumeration.log_marginal(K + regression, H, y[:, 1], a[1], omega))
    weights = np.outer(d_weights, g_weights)
    return d, [weights * first * second] if cross == "separable" else [
        weights * first,
        weights * second,
    ]


@functools.cache
def enumerated(cross):
    def leaf(rows):
        return {None: np.prod([each.sum() for each in leaf_likelihoods(rows, cross, 4, 1.5)[1]])}

    return enumeration.over_trees(LINE, leaf, lambda rows: len(rows) > 3, 0.95, 0.5)


@pytest.mark.slow
@CROSSES
def test_trees_match_enumeration(cross):
    model = pytgp.btmgp(
        LINE, PAIR, cross=cross, tree=(0.95, 0.5, 3), s2_p=(4, 1.5), BTE=(500, 10500, 10), **SMOOTH
    )
    counts = model._sample.states.leaf_counts.reshape(CHAINS, -1)
    shares = np.transpose([(counts == size).mean(axis=1) for size in (1, 2, 3)])
    for other in ("separable", "lmc", "independent"):
        expected = [enumerated(other)[size, None] for size in (1, 2, 3)]
        assert within_monte_carlo_error(shares, expected) == (other == cross)


@CROSSES
def test_length_scales_match_quadrature(cross):
    model = pytgp.bmgp(LINE, PAIR, cross=cross, s2_p=(4, 1.5), BTE=(500, 10500, 10), **SMOOTH)
    d, masses = leaf_likelihoods(range(16), cross, 4, 1.5)
    expected = [np.log(d) @ mass.sum(axis=1) / mass.sum() for mass in masses]
    found = (
        np.log(model._sample.states.leaves[:, 1 : 2 * len(masses) : 2])
        .reshape(CHAINS, -1, len(masses))
        .mean(axis=1)
    )
    assert within_monte_carlo_error(found, expected)
    prior = np.log(d) @ enumeration.mixture_nodes(SMOOTH["d_p"], 40)[1]
    assert not within_monte_carlo_error(found, prior)


def test_the_covariance_of_outputs_is_inverse_wishart():
    """With K all but fixed, under the default improper prior: n - m degrees of freedom."""
    model = pytgp.bmgp(LINE, PAIR, nugget=0.2, d_p=(1e8, 5e8), BTE=(100, 40100, 1), verb=0, seed=1)
    K, H = np.exp(-0.5 * (LINE - LINE.T) ** 2 / 0.04) + 0.2 * np.eye(16), np.ones((16, 1))
    residual = PAIR - twin.krige(K, 0 * K, 0, H, H, PAIR)[0]
    scatter = residual.T @ np.linalg.solve(K, residual)
    drawn = (
        model._model.output_covariances(model._sample.states.leaves)
        .reshape(40, 1000, 2, 2)
        .mean(axis=1)
    )
    assert within_monte_carlo_error(drawn, scatter / (15 - 3))
    assert not within_monte_carlo_error(drawn, scatter / (16 - 3))


# ---- Awkward outputs ----


@CROSSES
def test_constant_and_collinear_outputs(cross):
    wide = np.column_stack([Y[:, :2], np.full(44, 7.0), 1 - Y[:, 0] - Y[:, 1]])
    model = fit(Y=wide, cross=cross)
    assert_array_equal(model.ZZ_mean[:, 2], 7)
    assert_array_equal(model.ZZ_s2[:, 2], 0)
    assert_array_equal(model.loo().residuals[:, 2], 0)
    if cross != "independent":
        assert_allclose(model.ZZ_mean[:, :2], fit(Y=Y[:, :2], cross=cross).ZZ_mean)
        assert_allclose(model.posterior(XX).sample(5, seed=1)[..., [0, 1, 3]].sum(axis=-1), 1)
        assert "linear in the other outputs: y3, y4" in model.summary()
    assert_array_equal(fit(Y=np.ones((44, 2)), cross=cross).ZZ_q2, 1)


@CROSSES
def test_outputs_that_are_constant_or_collinear_in_a_leaf(cross):
    x = np.linspace(0, 1, 60)
    y = np.column_stack([np.sin(9 * x), np.where(x < 0.5, 2 * np.sin(9 * x), 3)])
    model = pytgp.btmgp(x, y, [0.2, 0.8], cross=cross, verb=0, seed=1)
    assert_allclose(model.ZZ_mean, [[np.sin(1.8), 2 * np.sin(1.8)], [np.sin(7.2), 3]], atol=5e-3)


def test_too_few_rows():
    many = RANDOM.random((10, 12))
    with pytest.raises(
        ValueError, match=r"at least 15 complete rows.*12 outputs.*independent.*got 10"
    ):
        fit(X[:10], many)
    assert np.isfinite(fit(X[:10], many, cross="independent").ZZ_s2).all()
    assert np.isfinite(fit(X[:10], many[:, :2] @ many[:2]).ZZ_s2).all()


def test_the_units_of_outputs_do_not_matter():
    scale = np.array([2.0**-30, 2.0**20, 1])
    assert_allclose(fit(Y=Y * scale).ZZ_mean, fit().ZZ_mean * scale, rtol=1e-12)


def test_proportions():
    logits = (Y - Y.mean(axis=0)) / Y.std(axis=0) * [1, 3, 0.2]
    shares = special.expit(logits)
    model, points = fit(Y=shares, logit=True), np.vstack([XX, [3, 3]])
    plain = fit(Y=np.log(shares / (1 - shares))).posterior(points)
    posterior = model.posterior(points)
    assert_allclose(posterior.quantile([0.1, 0.9]), special.expit(plain.quantile([0.1, 0.9])))
    draws = posterior.sample(40_000, seed=1).reshape(40, 1000, 10, 3)
    assert within_monte_carlo_error(draws.mean(axis=1), posterior.mean)
    assert not within_monte_carlo_error(draws.mean(axis=1), special.expit(plain.mean))
    assert within_monte_carlo_error(((draws - posterior.mean) ** 2).mean(axis=1), posterior.var)
    assert_allclose(np.einsum("ijj->ij", posterior.output_cov), posterior.var)
    value = posterior.quantile(0.3)
    slope = 2e-4 / (posterior.quantile(0.3001) - posterior.quantile(0.2999))
    assert_allclose(np.exp(posterior.log_density(value)), slope, rtol=2e-3)
    with pytest.raises(ValueError, match=r"Y must lie strictly between 0 and 1.*got \[1.0\]"):
        fit(Y=np.vstack([shares[1:], [0.5, 0.5, 1]]), logit=True)


def test_tables_and_categories():
    frame = pd.DataFrame({"a": X[:, 1], "kind": np.where(X[:, 0] > 0.5, "high", "low")})
    model = fit(frame, pd.DataFrame(Y, columns=["u", "v", "w"]), frame[["kind", "a"]][:5])
    assert model.response == ["u", "v", "w"]
    assert "kind == low" in model.summary()
    assert_allclose(model.ZZ_mean, model.Zp_mean[:5])
    assert {"rows", "var", "n", "val", "nug", "d1", "Sigma0.1"} <= set(model.trees[2])
    assert fit(Y=Y[:, 0]).ZZ_mean.shape == (9, 1)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["alm", "alc"])
@pytest.mark.parametrize("cross", ["separable", "lmc"])
def test_design_finds_the_feature_of_a_tiny_output(criterion, cross):
    def share_at_the_feature(height, seed):
        design = pytgp.SequentialDesign(
            [0, 1], pytgp.btmgp, criterion, seed=seed, cross=cross, BTE=(500, 1500, 5)
        )
        for size in (24, 4, 4):
            x = design.ask(size)
            design.tell(x, np.column_stack([1e6 * x, height * np.sin(40 * x) * (x < 0.35)]))
        assert design.Z.shape == (32, 2)
        return np.mean(finite(design.X[24:]) < 0.4)

    assert clearly_above([share_at_the_feature(1e-6, seed) for seed in range(6)], 0.75)
    # A design that overlooked the tiny output would go as it does without one.
    assert clearly_above([0.75 - share_at_the_feature(0, seed) for seed in range(6)], 0)


@pytest.mark.parametrize("criterion", ["alm", "alc"])
def test_design_follows_the_input_density(criterion):
    design = pytgp.SequentialDesign(
        [[0, 1], [0, 1]],
        pytgp.bmgp,
        criterion,
        density=lambda x: x[:, 1] > 0.75,
        seed=1,
        BTE=(300, 600, 5),
    )
    design.tell(X[:20], np.sin(7 * X[:20] + 3 * X[:20, ::-1]))
    assert design.ask(3)[:, 1].min() > 0.6
    with pytest.raises(ValueError, match="Z must have 2 outputs, as before"):
        design.tell(X[:3], Y[:3])
    design.tell([0.5, 0.5], [1, np.nan])
    assert (len(design.Z), len(design.failed)) == (20, 1)


def test_named_outputs_are_matched_by_name():
    frame = pd.DataFrame(Y, columns=["u", "v", "w"])
    posterior = fit(Y=frame).posterior()
    assert_array_equal(posterior.log_density(frame[["w", "u", "v"]]), posterior.log_density(Y))
    design, inputs = (
        pytgp.SequentialDesign([[0, 1], [0, 1]], pytgp.btmgp),
        pd.DataFrame(X, columns=["a", "b"]),
    )
    design.tell(inputs[:20], frame[:20])
    design.tell(inputs[20:][["b", "a"]], frame[20:][["v", "w", "u"]])
    assert_array_equal(np.hstack([design.X, design.Z]), np.hstack([X, Y]))
    with pytest.raises(ValueError, match="For several outputs, use btmgp"):
        pytgp.btgp(X, Y)


def test_a_prior_for_a_fixed_nugget_is_refused():
    with pytest.raises(
        ValueError, match=r"nug_p must be left out when the nugget is fixed; got \(4, 200\)"
    ):
        fit(nugget=0.1)


def test_a_prior_on_the_nuggets_deviation():
    """With a range so short that K is (1 + g) I, the data say almost nothing of the nugget."""
    model = pytgp.bmgp(
        X, Y[:, 0], nug_sd_p=(1, 20), d_p=(50, 1e7), BTE=(200, 3200, 5), chains=12, verb=0, seed=1
    )
    deviations = np.sqrt(model._sample.states.leaves[:, 0]).reshape(12, -1)
    moments = np.column_stack([deviations.mean(axis=1), (deviations**2).mean(axis=1)])
    assert within_monte_carlo_error(moments, [1 / 20, 2 / 20**2])
    assert not within_monte_carlo_error(moments[:, 1], 1 / 20)  # As if it were on the variance.
    for other in ({"nugget": 0.1}, {"nug_p": (1, 1)}):
        with pytest.raises(ValueError, match="nug_sd_p must be left out"):
            pytgp.bmgp(X, Y, nug_sd_p=(1, 20), **other)


@CROSSES
def test_design_averages_weighted_alc_over_the_trees(cross):
    from pytgp._design import batches

    model, weights = fit(cross=cross), np.random.default_rng(2).random(9)
    processes = model.posterior(XX).processes(by_region=True)
    criterion = batches.TotalVariance(processes, weights, averaged=True)
    criterion.choose(4)

    def variance(state, extra):
        more = np.vstack([X, XX[extra]]), np.vstack([Y, Y[: len(extra)]])
        surface = twin.multi_state(model, state, XX, *more)[1]
        return weights @ np.diag(surface).reshape(-1, 3) @ Y.var(axis=0) ** -1

    falls = [
        [variance(state, [4]) - variance(state, [4, i]) for i in range(9)]
        for state in twin.each_state(model)
    ]
    assert_allclose(criterion.scores(), np.mean(falls, axis=0), rtol=1e-5)


def test_every_seed_finds_a_plain_jump_when_each_output_has_its_own_parameters():
    """A chain whose six sets of parameters first adapt to one leaf never leaves it."""
    sides = [[0.46, 0.5], [0.54, 0.5]]
    for seed in range(30):
        X = pytgp.lhs(50, [[0, 1]] * 2, seed=seed)
        Y = np.sin(X @ [[3, 4, 5, 6, 2, 1], [2, -3, 1, 4, 6, -5]]) + 4 * (X[:, [0]] > 0.5)
        Y += np.random.default_rng(seed).normal(0, 0.05, Y.shape)
        fit = pytgp.btmgp(X, Y, cross="lmc", BTE=(300, 310, 5), pred_n=False, seed=seed, verb=0)
        left, right = fit.posterior(sides).mean
        assert (right - left).mean() == pytest.approx(4, abs=0.3)
