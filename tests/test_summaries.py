"""A fit's summaries against the per-sample traces that they summarise."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import dense
import pytgp
from common import XX, X, Z, assert_identical, fit, within_monte_carlo_error
from pytgp._families.tgp import predictions
from reference import store

GRID = np.random.default_rng(1).random((70, 2))
LADDER = {"bprior": "b0", "itemps": {"k": [1, 0.9, 0.8]}}


def original(model, table):
    return model.Z.mean() + np.ptp(model.Z) * table.to_numpy()


@pytest.mark.parametrize("samples", [1, 2, 20, 333])
def test_moments_and_order_statistics(samples):
    model = fit(XX=GRID, BTE=(400, 400 + samples, 1), trace=True, zcov=True, Ds2x=True)
    preds = model.trace.preds
    draws = np.hstack([original(model, preds.Zp), original(model, preds.ZZ)])
    covariance = np.block([[model.Zp_s2, model.ZpZZ_s2], [model.ZpZZ_s2.T, model.ZZ_s2]])
    assert_allclose(covariance, np.cov(draws.T, bias=True), atol=1e-13)
    assert_allclose(np.hstack([model.Zp_mean, model.ZZ_mean]), draws.mean(axis=0))
    for name, level in (("q1", 0.05), ("med", 0.5), ("q2", 0.95)):
        expected = np.sort(draws, axis=0)[int(level * samples)]
        assert_allclose(np.hstack([model[f"Zp.{name}"], model[f"ZZ.{name}"]]), expected)
    assert_allclose(model.ZZ_km, original(model, preds.ZZ_km).mean(axis=0))
    assert_allclose(model.Zp_ks2, np.ptp(Z) ** 2 * preds.Zp_ks2.mean())
    assert_allclose(model.Ds2x, preds.Ds2x.mean())
    assert_allclose(model.Ds2x_original, np.ptp(Z) ** 2 * model.Ds2x)
    assert model.ess == samples
    assert all(isinstance(t, pd.DataFrame) and len(t) == samples for t in model.trace.XX[:2])


def weighted_quantiles(draws, level, weights):
    """In each column, the least draw at which the weights add up to the level."""
    order = np.argsort(draws, axis=0)
    first = (weights[order].cumsum(axis=0) >= level).argmax(axis=0)
    return np.sort(draws, axis=0)[first, np.arange(draws.shape[1])]


@pytest.mark.parametrize("combination", ["opt", "naive", "st"])
def test_tempered_summaries_use_plain_weights(combination):
    itemps = {"k": [1, 0.9, 0.8], "lambda": combination}
    model = fit(bprior="b0", itemps=itemps, BTE=(400, 1200, 4), trace=True, zcov=True)
    post, draws = model.trace.post, original(model, model.trace.preds.ZZ)
    by_rung = post.groupby("itemp")["w"]
    weights = {
        "opt": post["w"] * by_rung.transform("sum") / by_rung.transform(lambda w: w @ w),
        "naive": post["w"],
        "st": post["itemp"] == 1,
    }[combination].to_numpy(dtype=float)
    weights = weights / weights.sum()
    assert_allclose(post["wlambda"], weights)
    assert_allclose(model.ZZ_s2, np.cov(draws.T, aweights=weights, ddof=0), atol=1e-12)
    for name, level in (("q1", 0.05), ("med", 0.5), ("q2", 0.95)):
        either = [weighted_quantiles(draws, level + nudge, weights) for nudge in (-1e-12, 1e-12)]
        assert np.isclose(model[f"ZZ.{name}"], either).any(axis=0).all()
    ess = len(weights) / (1 + weights.var(ddof=1) / weights.mean() ** 2)
    assert_allclose(model.ess.combined, (weights > 0).sum() if combination == "st" else ess)
    assert_array_equal(model.ess.each["count"], by_rung.size()[::-1])
    assert model.itemps.counts.sum() == 200


@pytest.mark.parametrize(
    "itemps",
    [
        [0.8, 1, 0.9],
        np.array([[1, 2], [0.9, 2], [0.8, 2]]),
        pd.DataFrame({"k": [1, 0.9, 0.8]}),
        {"k": [1, 0.9, 0.8], "pk": [1, 1, 1], "c0n0": (100, 1000), "lambda": "opt"},
    ],
    ids=["vector", "matrix", "frame", "dictionary"],
)
def test_every_form_of_ladder_means_the_same(itemps):
    assert_identical(fit("btlm", bprior="b0", itemps=itemps), fit("btlm", **LADDER))


def test_a_single_number_and_a_fits_own_ladder():
    assert 1 < fit("btlm", bprior="b0", itemps=0.9).ess < 50
    first = fit("btlm", **LADDER)
    assert fit("btlm", bprior="b0", itemps=first.itemps).itemps.counts.sum() == 100
    assert np.isfinite(fit(bprior="b0", itemps=pytgp.default_itemps(3, k_min=0)).ZZ_mean).all()


@pytest.mark.parametrize(("improv", "settings"), [(True, {}), ((3, 6), {}), (2, LADDER)])
def test_ranks_are_greedy(improv, settings):
    model = fit(XX=GRID, improv=improv, trace=True, **settings)
    table, weights = model.trace.preds.improv.to_numpy(), model._sample.weights
    assert_allclose(model.improv["improv"], np.average(table, axis=0, weights=weights))
    assert_array_equal(model.improv["rank"], dense.greedy_ranks(table, *model.g, weights))
    assert 2 in model.improv["rank"].to_numpy()


def test_improvement_of_one_sample():
    model = fit("btlm", XX=GRID, improv=True, trace=True)
    preds, best = model.trace.preds, (Z.min() - Z.mean()) / np.ptp(Z)
    low, width = model.Xsplit.min().to_numpy(), np.ptp(model.Xsplit.to_numpy(), axis=0)
    for s in (0, 49):
        state = model._sample.states.take([s])
        rows, points = (
            np.array([dense.leaf_of(state, x) for x in (A - low) / width]) for A in (X, GRID)
        )
        least = preds.Zp.iloc[s].groupby(rows).min()
        least = least.where(least.index == rows[Z.argmin()], np.minimum(least, best))
        assert_allclose(
            preds.improv.iloc[s], np.maximum(least[points].to_numpy() - preds.ZZ.iloc[s], 0)
        )

    preds = fit(XX=GRID, improv=True, pred_n=False, trace=True).trace.preds
    gain, sd = best - preds.ZZ_km.to_numpy(), np.sqrt(preds.ZZ_ks2.to_numpy())
    expected = gain * stats.norm.cdf(gain / sd) + sd * stats.norm.pdf(gain / sd)
    assert_allclose(preds.improv, expected, atol=1e-15)


def test_draws_follow_the_kriging_moments():
    preds = fit(XX=GRID, trace=True, BTE=(400, 1400, 1)).trace.preds
    residuals = ((preds.ZZ - preds.ZZ_km) / np.sqrt(preds.ZZ_ks2)).to_numpy()
    assert within_monte_carlo_error(residuals, 0)
    assert within_monte_carlo_error(residuals**2, 1)
    assert within_monte_carlo_error(residuals[:, 1:] * residuals[:, :-1], 0)


def test_points_in_parts(monkeypatch):
    whole = fit(XX=GRID)
    monkeypatch.setattr(predictions, "DRAWS_PER_PART", 1)
    model = fit(XX=GRID, trace=True)
    assert len(predictions.Predictions(model._model, model._request).parts) == 2
    assert_array_equal(model.ZZ_km, whole.ZZ_km)
    assert_allclose(model.ZZ_mean, original(model, model.trace.preds.ZZ).mean(axis=0))


def test_traces_of_leaves_and_trees():
    model = fit(trace=True, R=2)
    trace, best = model.trace, model.trace.post["lpost"].idxmax()
    assert_array_equal(trace.XX[0]["index"], np.tile(np.arange(1, 51), 2))
    start = 4 * trace.post["leaves"][:best].sum()
    assert_array_equal(trace.parts[start : start + len(model.parts)], model.parts)
    boxes = model.parts.reshape(-1, 4, 2)
    leaves = model.trees[trace.post["height"][best]].query("var == '<leaf>'")
    for point, table in zip(XX, trace.XX, strict=True):
        leaf = np.argmax(((boxes[:, 0] <= point) & (point <= boxes[:, 1])).all(axis=1))
        assert table["s2"][best] == leaves["s2"].iloc[leaf]
    assert_array_equal(model.posts["lpost"], trace.post.groupby("height")["lpost"].max())


def test_tracing_many_points_makes_no_tables_until_asked():
    model = fit("btlm", XX=np.random.default_rng(0).random((10000, 2)), trace=True)
    assert model.trace.XX[9999].shape == (50, 13)
    assert "preds" not in vars(model.trace)


def test_a_large_offset_costs_no_variance():
    plain, shifted = (fit("bgp", Z=Z + offset, m0r1=False) for offset in (0, 1e9))
    assert_allclose(shifted.ZZ_s2, plain.ZZ_s2, rtol=1e-4)


def test_a_tiny_fixed_nugget_gives_no_negative_variance():
    x, z, _ = store.data("linear")
    model = fit("bgp", x, z, x, nug_p=0, gd=(1e-10, 0.001))
    assert model.ZZ_vark.min() >= 0
    assert model.ZZ_ks2.min() >= 0
