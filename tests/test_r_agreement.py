"""pytgp against R in distribution: from recordings, and with --live-r from R itself."""

import dataclasses
import warnings

import pytest

import pytgp
from pytgp.r_compat.comparison import Report, Runs, timed
from reference import cases, store

#: The chance that a case fails though both sides are the same; about 1% over all of them.
LEVEL = 1e-4


def against_recording(name, **changes):
    case = cases.SAMPLED[name]
    data, arguments = store.arguments(case)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fits = (timed(case.model, *data, seed=s, **arguments | changes) for s in range(store.RUNS))
        ours = store.thinned(Runs.of(fits))
    theirs = store.read_runs(name)
    kept = {k: v for k, v in theirs.values.items() if not k.startswith(case.corrected)}
    return Report.of(name, dataclasses.replace(theirs, values=kept), ours, LEVEL)


#: Each model once. The other data and the options are slow, by their number.
QUICK = [f"{model}-sine" for model in cases.MODELS]


@pytest.mark.parametrize(
    "name",
    [
        name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
        for name in cases.SAMPLED
    ],
)
def test_agrees_with_recording(name):
    report = against_recording(name)
    assert report.agrees, report


@pytest.mark.parametrize(
    ("name", "wrong", "field"),
    [
        ("bgp-sine", {"nug_p": (4, 1, 4, 1)}, "ZZ.ks2"),
        ("blm-linear", {"s2_lam": "fixed"}, "Zp.q"),
        ("deep-cart", {"tree": (0.95, 0.5, 14)}, "mean leaves"),
        ("prior-gamma", {"gamma": (3, 0.1, 0.1)}, "trace.linarea"),
        ("linburn-short", {"linburn": False}, "mean leaves"),
    ],
)
def test_a_wrong_model_is_caught(name, wrong, field):
    assert against_recording(name, **wrong).table["verdict"][field] == "DIFFERS"


def test_a_wrong_layout_is_caught():
    report = against_recording("blm-linear", krige=False)
    assert not report.agrees
    assert "Zp.km: R has numbers (50,); pytgp has None" in report.mismatches


def test_without_r_the_harness_says_what_to_install(monkeypatch, tmp_path):
    (tmp_path / "rpy2.py").write_text("raise ImportError('no R here')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(pytgp.r_compat.RUnavailableError, match=r"(?s)r-cran-tgp.*pytgp\[r\]"):
        pytgp.r_compat.compare("blm", *store.data("linear"), runs=2)


LIVE = [
    *QUICK,
    *("blm-linear", "btgp-exp2d", "bcart-exp2d", "btgpllm-moto", "btlm-friedman"),
    *("bgpllm-friedman", "design", "linburn-llm", "sim", "mrexpsep", "splitmin", "sens"),
]


@pytest.mark.live_r
@pytest.mark.parametrize("name", LIVE)
def test_agrees_with_live_r(name):
    case = cases.SAMPLED[name]
    data, arguments = store.arguments(case)
    report = pytgp.r_compat.compare(case.model, *data, runs=20, level=LEVEL, seed=1, **arguments)
    assert report.agrees, report
    assert "time per run: R" in repr(report)


@pytest.mark.live_r
def test_a_crash_of_r_is_an_exception():
    X, Z, _ = store.data("linear")
    with pytgp.r_compat.RSession() as r, pytest.raises(pytgp.r_compat.RError):
        r.call("blm", X, Z, itemps=(1, 0.5), bprior="b0", verb=0, seed=1)
