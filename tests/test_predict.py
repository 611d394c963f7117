"""`predict` in its three modes, and the places where it corrects R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import dense
import pytgp
from common import XX, X, Z, assert_identical, assert_sound, finite, fit, within_monte_carlo_error
from reference import store


def test_without_a_schedule_it_is_the_exact_distribution():
    model = fit(bprior="b0")
    exact = pytgp.predict(model, XX)
    mean, surface, noise = dense.state_posterior(model, model._sample.records.best(), XX)
    distribution = stats.norm(mean, np.sqrt(np.diag(surface) + noise))
    assert_allclose([exact.ZZ_mean, exact.ZZ_km, exact.ZZ_med], [mean] * 3)
    assert_allclose([exact.ZZ_s2, exact.ZZ_ks2], [distribution.var()] * 2)
    assert_allclose([exact.ZZ_q1, exact.ZZ_q2], distribution.ppf([[0.05], [0.95]]))
    assert exact.ess == 1
    assert exact.gpcs.isna().all(axis=None)
    assert exact.posts["lpost"].tolist() == [model.posts["lpost"].max()]
    assert_identical(exact.predict(XX), exact)


def test_sampling_at_the_map_converges_to_it():
    model = fit()
    exact = model.predict(XX)
    runs = [model.predict(XX, BTE=(0, 2000, 1), seed=seed) for seed in range(20)]
    for name in ("ZZ.mean", "ZZ.s2", "ZZ.vark", "ZZ.q2"):
        assert within_monte_carlo_error([run[name] for run in runs], exact[name]), name
    assert not within_monte_carlo_error([run.ZZ_s2 for run in runs], 1.1 * exact.ZZ_s2)
    one = model.predict(XX, BTE=(0, 1, 1), trace=True)
    assert_array_equal(one.ZZ_s2, np.zeros(len(XX)))
    assert one.trace.hier is None
    assert one.trace.preds.ZZ.shape == (1, len(XX))


def test_an_interval_that_does_not_divide_rounds_up():
    with pytest.warns(UserWarning, match="R > 1"):
        assert fit().predict(XX, BTE=(0, 10, 3), R=2).ess == 8
    assert fit().predict(XX, BTE=(0, 10, 3), R=2, MAP=False).ess == 8


def test_the_chain_continues_from_the_map_state():
    model = fit(bprior="b0", itemps=[1, 0.9])
    more = model.predict(XX, MAP=False, BTE=(0, 200, 2), trace=True, seed=2)
    assert more.posts["lpost"].max() >= model.posts["lpost"].max()
    assert more.trace.post["leaves"][0] == len(model.parts) / 4 > 1
    assert more.itemps.counts.sum() == model.itemps.counts.sum() + 50
    assert_array_equal(more.Xsplit, model.Xsplit)
    assert_sound(more.predict(XX))


@pytest.mark.parametrize("bprior", ["b0not", "bmzt", "bmznot"])
def test_a_continued_chain_keeps_its_prior(bprior):
    """R forgets W there, and so the uncertainty of β."""
    far = [[3.0, 3.0]]
    more = fit("bgp", bprior=bprior).predict(far, MAP=False, BTE=(0, 5, 1))
    _, surface, noise = dense.components(more, far)
    assert_allclose(more.ZZ_ks2, np.mean(surface[:, 0] + noise))


def test_it_extrapolates():
    x = np.linspace(0, 10, 60)
    z = np.where(x < 5, x, 20 - 2 * x) + np.random.default_rng(0).normal(0, 0.01, 60)
    beyond = fit("btlm", x, z, None, BTE=(1000, 2000, 2)).predict([-5, 15])
    assert_allclose(beyond.ZZ_km, [-5, -10], atol=0.1)
    assert beyond.ZZ_ks2.min() > 0


def test_improvement_is_one_field_with_values_and_ranks():
    model, grid = fit(), np.random.default_rng(0).random((200, 2))
    result = model.predict(grid, improv=True, BTE=(0, 500, 1), seed=1)
    assert result.g.tolist() == [1, 20]
    assert result.improv["improv"].max() < 1
    assert result.improv["rank"][result.improv["improv"].argmax()] == 1
    assert_allclose(result.improv_original, np.ptp(Z) * result.improv["improv"])


def test_multi_resolution_states_are_kept_exactly():
    x, z, new = store.data("fidelity")
    model = fit("bgp", x, z, new, corr="mrexpsep", trace=True)
    best = model.trace.post["lpost"].idxmax()
    assert finite(model.trees[1]["delta"][0]) == model.trace.XX[0]["delta"][best] != 1
    assert_allclose(
        model.predict(new).ZZ_km, z.mean() + np.ptp(z) * model.trace.preds.ZZ_km.iloc[best]
    )


def test_tree_moves_keep_multi_resolution_parameters():
    """R resets δ to 1 in every accepted change, which a continuous parameter never returns to."""
    x, z, new = store.data("fidelity")
    model = fit(
        "btgp", x, z + 3 * (x[:, 1] > 0.5), new, corr="mrexpsep", trace=True, BTE=(400, 2400, 1)
    )
    assert model.gpcs["change"][0] > 0
    assert all((finite(table["delta"]) != 1).all() for table in model.trace.XX)


def test_matern_with_as_many_points_as_rows():
    model = fit("bgp", XX=X, corr="matern", bprior="b0", BTE=(100, 105, 1))
    means, surface, noise = dense.components(model, X)
    assert_allclose(model.ZZ_km, means.mean(axis=0))
    assert_allclose(model.ZZ_ks2, (np.einsum("sii->si", surface) + noise).mean(axis=0))


@pytest.mark.parametrize("corr", ["exp", "mat"])
def test_a_linear_model_does_not_depend_on_the_family(corr):
    assert_array_equal(fit("blm", corr=corr).ZZ_s2, fit("blm").ZZ_s2)


def test_a_linear_start_with_matern_runs_once(capsys):
    fit("btgp", corr="matern", linburn=True, BTE=(3000, 3010, 1), verb=2)
    assert capsys.readouterr().out.count("linear burn-in") == 1


def test_each_leaf_has_its_own_prior_mean_under_bmle():
    """With it, β - μ is centred on 0 in every leaf, and τ² has the same law for any step between
    them. R centres all leaves on one, so that τ² grows with the step."""
    x = np.linspace(0, 1, 40)
    noise = np.random.default_rng(0).normal(0, 0.1, 40)

    def log_tau2(step, seed):
        model = fit(
            "btlm", x, noise + step * (x > 0.5), [0.1], bprior="bmle", m0r1=False, trace=True,
            tree=(0.5, 2, 19), seed=seed, BTE=(2000, 4000, 2),
        )  # fmt: skip
        assert (model.trace.post["leaves"] == 2).all()
        return np.log(model.trace.XX[0]["tau2"]).mean()

    assert within_monte_carlo_error([log_tau2(500, s) - log_tau2(5, s + 50) for s in range(20)], 0)


def test_the_linear_model_has_its_closed_form():
    """With a fixed prior on σ², the predictive distribution is Student's t."""
    x, z, new = store.data("linear")
    F, FF = (np.column_stack([np.ones(len(a)), a]) for a in (x, new))
    beta, (residual,) = np.linalg.lstsq(F, z, rcond=None)[:2]
    degrees, leverage = 5 + len(x) - 2, np.einsum("ij,jk,ik->i", FF, np.linalg.inv(F.T @ F), FF)
    exact = stats.t(degrees, FF @ beta, np.sqrt((0.3 + residual) / degrees * (1 + leverage)))
    settings = {"m0r1": False, "s2_p": (5, 0.3), "s2_lam": "fixed", "BTE": (0, 2000, 1)}
    runs = [
        fit("blm", x, z, None, seed=s, **settings).posterior(new).quantile(0.99) for s in range(20)
    ]
    assert within_monte_carlo_error(runs, exact.ppf(0.99))
    assert not within_monte_carlo_error(runs, stats.norm(exact.mean(), exact.std()).ppf(0.99))
    density = fit("blm", x, z, None, **settings).posterior(np.full(2001, 0.5)).log_density
    assert_allclose(integrate.trapezoid(np.exp(density(np.linspace(-2, 6, 2001))), dx=0.004), 1)
