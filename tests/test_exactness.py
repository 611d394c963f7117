"""The exact sampler targets the model's posterior, and the same tests show that R's does not."""

import collections

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dense
import enumeration
import pytgp
from common import XX, X, Z, assert_sound, finite, fit, within_monte_carlo_error
from reference import cases, store

CHAINS = 24
FIXED = {"m0r1": False, "s2_p": (4, 0.4), "s2_lam": "fixed", "pred_n": False, "verb": 0, "seed": 1}
#: Unimodal enough for quadrature, and for R's sampler to mix, so that it fails by bias alone.
SMOOTH = {"d_p": (3, 20, 5, 6), "nug_p": (2, 10, 3, 4)}
BOTH = pytest.mark.parametrize("sampler", ["exact", "tgp"])


def frequencies(model, keys, label):
    """For each chain, how often it had each (number of leaves, label of the first leaf)."""
    states = model._sample.states
    first_leaves = np.cumsum(states.leaf_counts) - states.leaf_counts
    first = states.leaves[np.ix_(first_leaves, model._model.engine.switch_columns())]
    hits = [
        (states.leaf_counts == n) & ((first == switches).all(1) if label else True)
        for n, switches in keys
    ]
    weights = np.ones(len(states)) if model._sample.weights is None else model._sample.weights
    weights = weights.reshape(CHAINS, -1)
    return (np.reshape(hits, (len(keys), CHAINS, -1)) * weights).sum(2).T / weights.sum(1)[:, None]


def matches(model, posterior, label=False):
    common = [key for key, probability in posterior.items() if probability > 0.002]
    assert len(common) >= 3  # Or the problem is too easy to tell samplers apart.
    return within_monte_carlo_error(
        frequencies(model, common, label), [posterior[k] for k in common]
    )


GRID = np.array([(i / 4, j / 3) for i in range(5) for j in range(4)])
ON_GRID = 0.6 * (GRID[:, 0] > 0.4) + 0.5 * GRID[:, 1] + np.random.default_rng(1).normal(0, 0.2, 20)


def grid_posterior(tau2):
    def leaf(rows):
        n, z = len(rows), ON_GRID[list(rows)]
        return {None: np.exp(enumeration.log_marginal(np.eye(n), np.ones((n, 1)), z, 4, 0.4, tau2))}

    return enumeration.over_trees(GRID, leaf, lambda rows: len(rows) > 3, 0.95, 0.5)


@BOTH
@pytest.mark.parametrize(
    ("bprior", "tau2"), [("bflat", None), pytest.param("bmznot", 1, marks=pytest.mark.slow)]
)
def test_trees_on_tied_inputs(sampler, bprior, tau2):
    model = pytgp.bcart(
        GRID, ON_GRID, bprior=bprior, tree=(0.95, 0.5, 3), BTE=(1000, 21000, 10),
        sampler=sampler, chains=CHAINS, **FIXED,
    )  # fmt: skip
    assert matches(model, grid_posterior(tau2)) == (sampler == "exact")


@pytest.mark.slow
@BOTH
@pytest.mark.filterwarnings("ignore:tempering works best")
def test_tempered_trees(sampler):
    model = pytgp.bcart(
        GRID, ON_GRID, bprior="b0not", tree=(0.95, 0.5, 3), BTE=(1000, 21000, 10),
        itemps=[1, 0.8, 0.6, 0.45], sampler=sampler, chains=CHAINS, **FIXED,
    )  # fmt: skip
    assert matches(model, grid_posterior(1)) == (sampler == "exact")


@pytest.mark.slow
@BOTH
def test_a_treed_gp_with_the_limiting_linear_model(sampler):
    x = np.array([0, 1, 1, 2, 3, 4, 4, 4, 5, 6, 7, 8, 8, 9, 10])[:, None] / 10
    z = np.sin(7 * x[:, 0]) * (x[:, 0] < 0.6) + np.random.default_rng(2).normal(0, 0.2, 15)
    model = pytgp.btgpllm(
        x, z, bprior="b0not", tree=(0.95, 0.5, 3), BTE=(1000, 21000, 10),
        sampler=sampler, chains=CHAINS, **FIXED | SMOOTH,
    )  # fmt: skip
    posterior = enumeration.over_trees(
        x,
        lambda rows: enumeration.gp_leaf(x[list(rows)], z[list(rows)], model.params, 1),
        lambda rows: len(rows) > 3 and np.ptp(x[list(rows)]) > 0,
        0.95,
        0.5,
    )
    assert matches(model, posterior, label=True) == (sampler == "exact")


@BOTH
def test_separate_switches(sampler):
    x = pytgp.mean0_range1(X[:12]).X
    x -= x.min(axis=0)
    z = 0.5 * np.sin(5 * x[:, 0]) + np.random.default_rng(3).normal(0, 0.2, 12)
    model = pytgp.bgpllm(
        x, z, BTE=(1000, 21000, 10), sampler=sampler, chains=CHAINS, **FIXED | SMOOTH
    )
    masses = enumeration.gp_leaf(x, z, model.params, None)
    posterior = {(1, switches): mass / sum(masses.values()) for switches, mass in masses.items()}
    assert matches(model, posterior, label=True) == (sampler == "exact")


def test_trees_that_go_with_different_scales_of_the_variances():
    """The flat third makes q tiny if a leaf holds it alone. Regrowing must then change q too."""
    x = np.linspace(0, 1, 18)[:, None]
    z = np.random.default_rng(5).normal(0, np.where(x[:, 0] < 0.22, 0.02, 0.4)) + 0.6 * (
        x[:, 0] > 0.7
    )
    model = pytgp.bcart(
        x, z, tree=(0.5, 2, 3), BTE=(1000, 6000, 5), sampler="exact", chains=CHAINS,
        **FIXED | {"s2_lam": (2, 1)},
    )  # fmt: skip

    def posterior(rate):
        """Gauss-Laguerre in a - 2, and the trapezoid rule in log q."""
        masses = collections.Counter()
        for excess, weight in zip(*np.polynomial.laguerre.laggauss(4), strict=True):
            for q in np.geomspace(1e-6, 10, 25):

                def leaf(rows, a=2 + excess / 2, q=q):
                    n = len(rows)
                    return {
                        None: np.exp(
                            enumeration.log_marginal(
                                np.eye(n), np.ones((n, 1)), z[list(rows)], a, q
                            )
                        )
                    }

                found = enumeration.tree_masses(x, leaf, lambda rows: len(rows) > 3, 0.5, 2)
                masses.update(
                    {key: weight * q * np.exp(-rate * q) * mass for key, mass in found.items()}
                )
        return {key: mass / masses.total() for key, mass in masses.items()}

    assert matches(model, posterior(1))
    assert not matches(model, posterior(10))


@pytest.mark.slow
def test_seeds_agree_on_deep_trees_of_linear_leaves():
    """With no burn-in to survey in, a chain makes only local moves, and keeps to its mode."""
    table = pytgp.friedman_1_data(300, seed=1).to_numpy()

    def disagreement(burn_in):
        """A typical seed's distance from the others, in posterior deviations."""
        options = {"tree": (0.95, 2), "BTE": (burn_in, 7000, 10), "sampler": "exact", "verb": 0}
        fits = [pytgp.btlm(table[:260, :10], table[:260, 10], seed=s, **options) for s in range(7)]
        found = [each.posterior(table[260:, :10], noise=False) for each in fits]
        means = np.array([each.mean for each in found])
        squares = ((means - means.mean(axis=0)) ** 2).mean(axis=1)
        return np.sqrt(np.median(squares) / np.mean([each.var for each in found]))

    assert disagreement(2000) < 0.1 < disagreement(0)


@pytest.mark.slow
def test_every_seed_finds_the_best_deep_tree():
    """A seed that misses it is two deviations from the rest. Twenty seeds were within 0.2."""
    table = pytgp.friedman_1_data(600, seed=1).to_numpy()
    options = {"tree": (0.95, 2), "pred_n": False, "sampler": "exact", "verb": 0}
    fits = [pytgp.btlm(table[:400, :10], table[:400, 10], seed=s, **options) for s in range(6)]
    found = [each.posterior(table[400:, :10], noise=False) for each in fits]
    variance = np.var([each.mean for each in found], axis=0, ddof=1).mean()
    assert np.sqrt(variance / found[0].var.mean()) < 0.2


def draw_from_the_prior(x, corr, random):
    """A treed GP with every quantity random, and the values that hold at the first row."""
    n, p = x.shape

    def grow(rows, depth):
        if random.random() >= 0.95 * (1 + depth) ** -0.5:
            return [rows]
        column = random.integers(p)
        left = x[rows, column] <= random.choice(x[:, column])
        if min(left.sum(), (~left).sum()) <= 4:
            raise LookupError
        return grow(rows[left], depth + 1) + grow(rows[~left], depth + 1)

    while True:
        try:
            leaves = grow(np.arange(n), 0)
            break
        except LookupError:
            pass

    def mixture(parts, size=None):
        which = 2 * random.integers(2, size=size)
        return random.gamma(np.take(parts, which), 1 / np.take(parts, which + 1))

    (a, a_tau), (q, q_tau) = 2 + random.exponential(5, 2), random.exponential([0.1, 10])
    beta0 = random.normal(size=p + 1)
    W = np.linalg.inv(stats.wishart.rvs(p + 2, np.eye(p + 1) / (2 * p + 4), random_state=random))
    z, truth = np.empty(n), {"leaves": len(leaves), "s2.a0": a, "s2.g0": q, "tau2.g0": q_tau}
    for rows in leaves:
        s2, tau2 = q / random.chisquare(a), q_tau / random.chisquare(a_tau)
        g, d = mixture((1, 1, 1, 1)), mixture((1, 20, 10, 10), p)
        delta = x[rows, None] - x[rows]
        if corr == "sim":
            d, on = d * random.choice([-1, 1], p), np.ones(p)
            C = np.exp(-((delta @ d) ** 2))
        else:
            on = random.random(p) >= 0.2 + 0.7 / (1 + np.exp(-10 * (d - 0.5)))
            C = np.exp(-(delta**2) @ (on / d)) if on.any() else np.eye(len(rows))
        beta = random.multivariate_normal(beta0, s2 * tau2 * W)
        z[rows] = random.multivariate_normal(
            beta[0] + x[rows] @ beta[1:], s2 * (C + g * np.eye(len(rows)))
        )
        if 0 in rows:
            truth |= {"s2": s2, "tau2": tau2, "nug": g, "d1": d[0], "beta1": beta[1]}
            truth |= {} if corr == "sim" else {"b1": on[0], "b2": on[1]}
    return z, truth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sampler", "corr"), [("exact", "expsep"), ("exact", "sim"), ("tgp", "expsep")]
)
def test_simulation_based_calibration(sampler, corr):
    """Given data from the prior, the truth is one more draw from the posterior, so that its rank
    among the samples is uniform (Talts et al., 2018)."""
    random, x = np.random.default_rng(4), np.vstack([[0, 0], X[:18], [1, 1]])
    ranks, overconfident = [], []

    def rank(samples, truth, jitter):
        below, equal = (samples < truth).sum(0), (samples == truth).sum(0)
        return (below + jitter * (equal + 1)) / (len(samples) + 1) - 0.5

    for _ in range(1000):
        z, truth = draw_from_the_prior(x, corr, random)
        trace = (pytgp.btgp if corr == "sim" else pytgp.btgpllm)(
            x,
            z,
            x[:1],
            bprior="b0",
            corr=corr,
            tree=(0.95, 0.5, 4),
            BTE=(500, 1100, 30),
            m0r1=False,
            pred_n=False,
            trace=True,
            sampler=sampler,
            verb=0,
            seed=random,
            n_jobs=1,
        ).trace
        table = trace.post[["leaves"]].join(trace.XX[0]).join(trace.hier.filter(like="2."))
        samples, values = finite(table[list(truth)]), finite(list(truth.values()))
        jitter, centre = random.random(len(truth)), np.median(samples, axis=0)
        ranks.append(rank(samples, values, jitter))
        narrowed = centre + 0.7 * (samples - centre)
        overconfident.append(rank(narrowed, values, jitter)[list(truth).index("beta1")])
    # Dependence among the samples would widen the ranks, but could not shift them. So only a shift
    # convicts R's sampler, and the check of the width has a wrong posterior of its own.
    assert within_monte_carlo_error(ranks, 0) == (sampler == "exact")
    if sampler == "exact":
        assert within_monte_carlo_error(np.square(ranks), 1 / 12)
        assert not within_monte_carlo_error(np.square(overconfident), 1 / 12)


def test_the_fit_does_not_depend_on_the_points():
    far = np.vstack([XX, [[50, -50]]])
    with_points, without = fit(XX=far, sampler="exact"), fit(XX=None, sampler="exact")
    np.testing.assert_equal(with_points._sample.states.arrays(), without._sample.states.arrays())
    assert_array_equal(with_points.Xsplit, with_points.X)


@pytest.mark.parametrize(
    "settings",
    [
        *({"bprior": prior} for prior in cases.PRIORS),
        {"model": "btgp", "corr": "matern", "Ds2x": True},
        {"model": "bgp", "corr": "mrexpsep"}
        | dict(zip(("X", "Z", "XX"), store.data("fidelity"), strict=True)),
    ],
    ids=lambda settings: settings.get("corr", settings.get("bprior")),
)
def test_predictions_have_the_full_variance(settings):
    model = fit(sampler="exact", zcov=True, BTE=(200, 260, 10), **settings)
    means, surfaces, noises = dense.components(model, np.vstack([model.X, model.XX]))
    given_state = surfaces.mean(axis=0) + np.diag(noises.mean(axis=0))
    assert_allclose(np.hstack([model.Zp_mean, model.ZZ_mean]), means.mean(axis=0), atol=1e-8)
    assert_allclose(np.hstack([model.Zp_ks2, model.ZZ_ks2]), np.diag(given_state), rtol=1e-6)
    joint = np.block([[model.Zp_s2, model.ZpZZ_s2], [model.ZpZZ_s2.T, model.ZZ_s2]])
    assert_allclose(joint, given_state + np.cov(means.T, ddof=0), rtol=1e-6, atol=1e-9)


def test_alc_is_the_fall_in_variance():
    model = fit("btgp", sampler="exact")
    _, surface, noise = dense.state_posterior(model, model._sample.records.best(), XX)
    expected = (surface**2).mean(axis=0) / (np.diag(surface) + noise)
    assert_allclose(model.predict(XX, Ds2x=True).Ds2x_original, expected, rtol=1e-6)


def test_improvement_has_one_minimum_and_its_power():
    model = fit(XX=X + 0.01, sampler="exact", improv=2, trace=True)
    preds = model.trace.preds
    gains = np.maximum(preds.Zp.to_numpy().min(axis=1, keepdims=True) - preds.ZZ, 0)
    assert gains.to_numpy().max() > 0
    assert_allclose(model.improv["improv"], (gains**2).mean())


def test_lpost_is_the_joint_density():
    model = fit("btlm", sampler="exact", bprior="b0not", m0r1=False)
    post = model.posts.loc[model.posts["lpost"].idxmax()]
    tree, (a, q) = model.trees[post["height"]], post[["s2.a0", "s2.g0"]]
    expected = stats.expon.logpdf(a, scale=5) + stats.expon.logpdf(q, scale=0.1)
    leaves = iter(pytgp.partition(X, model))
    for _, node in tree.iterrows():
        split = 0.5 / node["rows"].bit_length() ** 2
        if node["var"] != "<leaf>":
            expected += np.log(split / X.size)
            continue
        rows, beta, sd = (
            np.isin(X[:, 0], next(leaves)[:, 0]),
            node[["beta0", "beta1", "beta2"]].to_numpy(float),
            np.sqrt(node["s2"]),
        )
        mean = beta[0] + (X[rows] - X.min(axis=0)) / np.ptp(X, axis=0) @ beta[1:]
        expected += np.log(1 - split) + stats.invgamma.logpdf(sd**2, a / 2, scale=q / 2)
        expected += (
            stats.norm.logpdf(Z[rows], mean, sd).sum() + stats.norm.logpdf(beta, 0, sd).sum()
        )
    assert_allclose(post["lpost"], expected)


@pytest.mark.parametrize(
    "settings",
    [
        {"corr": "twovar"},
        {"linburn": True, "R": 2},
        {"s2_p": (1, 1e-12)},
        {"nug_p": 0},
        {"Z": X[:, 0]},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_other_settings_run(settings):
    model = fit(sampler="exact", **settings)
    assert_sound(model)
    assert model.predict(XX, MAP=False, BTE=(0, 20, 1)).sampler == "exact"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"d_p": (0, 1, 1, 1)}, "d_p must have positive shapes"),
        ({"nug_lam": (1, 1, 1, 1)}, "nug_lam must be 'fixed'"),
        ({"itemps": [1, 0.5]}, "bprior must not be the improper 'bflat'"),
    ],
)
def test_what_has_no_exact_posterior_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        fit(sampler="exact", **settings)
