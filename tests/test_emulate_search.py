"""The search of `emulate`: its weights against a plain twin, its log, and going on from a fit."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate, stats

import pytgp
from pytgp._families.emulate import calibration, search, stacking
from pytgp._families.emulate.candidates import Predictions
from pytgp._families.emulate.policy import Policy
from test_emulate import emulate, smooth, uniform, words

POLICY = Policy()


def plain_score(errors, variances, toll):
    """The CRPS by its definition, of a normal with an equal mixture's moments; and the toll."""
    mean = np.mean(errors)
    law = stats.norm(mean, np.sqrt(np.mean(variances) + np.var(errors)))
    reach = abs(mean) + 12 * law.std()
    below, above = np.linspace(-reach, 0, 1501), np.linspace(0, reach, 1501)
    return (
        toll * mean**2
        + integrate.simpson(law.cdf(below) ** 2, x=below)
        + integrate.simpson(law.sf(above) ** 2, x=above)
    )


def predictions(seed, rows):
    random = np.random.default_rng(seed)
    errors = random.standard_normal(rows) / 2 + random.standard_normal((4, rows))
    return errors * [[1], [1.1], [1.3], [9]], random.uniform(0.2, 2, (4, rows))


@pytest.mark.parametrize("seed", range(2))
def test_the_committees_are_chosen_greedily_by_crps(seed):
    errors, variances = predictions(seed, 9)
    row_weights, seats = np.random.default_rng(seed).exponential(size=(2, 9)), []
    toll = 0.3 / np.sqrt(np.average(errors**2, 1, row_weights.sum(axis=0)).min())
    for weights in row_weights:
        committee = []
        for _ in range(POLICY.committee_size):
            trials = [[*committee, k] for k in range(4)]
            scores = [
                weights @ [plain_score(errors[each, i], variances[each, i], toll) for i in range(9)]
                for each in trials
            ]
            committee = trials[np.argmin(scores)]
        seats += committee
    assert len(set(seats)) > 1
    assert_array_equal(
        stacking.elect(errors, variances, row_weights, POLICY.committee_size, 0.3),
        np.bincount(seats, None, 4),
    )


def predicted(errors, surface, noise):
    surface, noise = (np.full(len(errors), float(each)) for each in (surface, noise))
    return Predictions(errors, surface, noise, 0 * errors, errors, surface, noise)


NORMAL = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)


@pytest.mark.parametrize("log_sd", [-0.4, 0, 0.8])
def test_the_variance_of_the_surface_is_scaled_to_the_errors(log_sd):
    errors, trust = NORMAL * np.exp(log_sd), 2000 / (2000 + POLICY.calibration_prior_rows)
    found = calibration.surface_factor(predicted(errors, 1, 0), 2000, POLICY)
    assert found == pytest.approx(np.exp(2 * log_sd * trust))
    in_noise = calibration.surface_factor(predicted(errors, 1e-5, 1), 2000, POLICY)
    assert in_noise == pytest.approx(1, abs=0.003)  # The rows then tell nothing of the surface.


def test_widening_and_doubt_make_the_intervals_hold():
    narrow = predicted(stats.t.ppf(stats.norm.cdf(NORMAL), 3), 0.5, 0.1)
    widened = narrow.widened(stacking.widening(narrow, POLICY))
    doubted = narrow.widened(doubt=calibration.doubt(narrow, POLICY))
    held = [np.mean(np.abs(x.errors) < 1.645 * np.sqrt(x.variances)) for x in (widened, doubted)]
    assert held == pytest.approx([0.89, 0.9], abs=0.002)
    wide = predicted(NORMAL, 2, 0)
    assert calibration.doubt(wide, POLICY) == 0
    narrowed = stats.norm.ppf(0.955) ** 2 / stats.norm.ppf(0.95) ** 2 / 2  # To hold 91%.
    assert stacking.widening(wide, POLICY) == pytest.approx(narrowed, rel=0.01)
    assert stacking.widening(predicted(NORMAL, 1, 0), POLICY) == 1


def notes(fit, stage):
    return " ".join(fit.log.query("stage == @stage")["note"])


def test_the_log_says_why_there_is_no_transform():
    X, _ = uniform(0, 60, 3)
    Z = smooth(X)
    assert "transform=False" in notes(emulate(X, Z, transform=False), "transforms")
    assert "noise_var" in notes(emulate(X, Z, noise_var=0.1), "transforms")
    assert "rows are tied" in notes(emulate(X, Z.clip(0.5)), "transforms")
    assert "only 3 distinct" in notes(emulate(X, np.arange(60) % 3), "transforms")
    noises = [np.random.default_rng(seed).normal(0, 0.2, 60) for seed in range(6)]
    fits = [emulate(X, Z + each) for each in noises]
    explained = ["no transformed member improved" in notes(each, "transforms") for each in fits]
    assert explained == [not each.members["transformed"].any() for each in fits]
    assert any(explained)


def test_the_log_has_every_stage_and_the_weights_and_is_saved(tmp_path):
    fit = emulate(pytgp.mcycle["times"], pytgp.mcycle["accel"])
    log = fit.log
    silent = ("batches", "stand_ins", "groups", "fidelity", "regrouping")
    silent += ("shortlist", "faint_noise", "renewal", "patches", "solvers")
    stages = [name for name in search.stages(resumes=False) if name not in silent]
    assert list(dict.fromkeys(log["stage"])) == [*stages, "weights"]
    assert log["weight"].sum() == pytest.approx(1)
    assert log["crps"].min() == pytest.approx(fit.diagnostics()["crps"].item(), rel=0.1)
    fit.save(tmp_path / "fit.tgp")
    pd.testing.assert_frame_equal(pytgp.load(tmp_path / "fit.tgp").log, log)


def test_the_manual_tells_of_every_stage():
    text = (Path(__file__).parents[1] / "docs" / "emulate.md").read_text(encoding="utf-8")
    told = re.findall(r"^\d+\. `(\w+)`", text, re.MULTILINE)
    assert told == [*search.stages(resumes=False), "weights"]


@pytest.mark.parametrize("rows", [60, 900, 4500])
def test_start_fits_a_few_members_at_every_size(rows):
    def response(X):
        return smooth(X) + 2 * (X[:, 1] > 0.5)

    X, XX = uniform(0, rows, 3)
    XX = XX[np.abs(XX[:, 1] - 0.5) > 0.1]
    Z = response(X) + 0.02 * np.random.default_rng(1).standard_normal(rows)
    earlier = emulate(X[: -rows // 10], Z[: -rows // 10])
    resumed = emulate(X, Z, start=pickle.loads(pickle.dumps(earlier)))
    proposals = "stage not in ['shortlist', 'solvers', 'weights']"
    tried = [each.log.query(proposals)["log_evidence"].count() for each in (resumed, earlier)]
    assert tried[0] < tried[1] / 2
    assert "these 2 regions" in words(resumed)
    posterior = resumed.posterior(XX, noise=False)
    assert np.mean(np.abs(posterior.mean - response(XX)) < 3 * posterior.std) > 8 / 9  # Chebyshev.


def test_start_takes_new_levels_and_inputs_that_stop_varying():
    random = np.random.default_rng(1)
    table = pd.DataFrame({"one": list("ab") * 20, "two": list("uuvv") * 10, "x": random.random(40)})
    earlier = emulate(table.assign(y=random.random(40)), table["x"] + (table["two"] == "u"))
    table = table.assign(one=list("abcd") * 10, y=1.0)
    resumed = emulate(table, table["x"] + (table["two"] == "u"), start=earlier)
    assert resumed.importance.idxmax() == "two"
    assert resumed.diagnostics()["r2"].item() > 0.99
