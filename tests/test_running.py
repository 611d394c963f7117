"""The engine as a guest: repeatable, quiet, interruptible, and safe beside itself."""

import functools
import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import pytgp
from common import XX, X, Z, assert_identical, differ, fit

EVERYTHING = {"Ds2x": True, "improv": True, "zcov": True, "BTE": (200, 1200, 2)}


@pytest.mark.parametrize("settings", [{}, {"bprior": "b0", "itemps": [1, 0.8]}])
def test_threads_do_not_change_a_bit(settings):
    alone = fit(n_jobs=1, **EVERYTHING | settings)
    for n_jobs in (2, 7, -1):
        assert_identical(fit(n_jobs=n_jobs, **EVERYTHING | settings), alone)


def test_the_chain_is_the_same_whatever_is_asked_of_it():
    full, bare = fit(trace=True, **EVERYTHING), fit(pred_n=False, krige=False, BTE=(200, 1200, 2))
    np.testing.assert_equal(full._sample.states.arrays(), bare._sample.states.arrays())


def test_seeds():
    assert differ(fit(seed=1).ZZ_mean, fit(seed=2).ZZ_mean)
    assert differ(fit(seed=None).ZZ_mean, fit(seed=None).ZZ_mean)
    assert_identical(fit(seed=np.random.default_rng(5)), fit(seed=5))
    runs = []
    for _ in range(2):
        pytgp.set_seed(3)
        runs.append([fit(seed=None).ZZ_mean, fit(seed=None).ZZ_mean])
    pytgp.set_seed(None)
    assert_array_equal(runs[0], runs[1])
    assert differ(*runs[0])


@pytest.mark.parametrize("kind", ["threads", "processes"])
def test_eight_fits_at_once_in_a_read_only_folder(kind, tmp_path, monkeypatch):
    bystander = tmp_path / "tree_m0_1.out"  # R would delete it.
    bystander.write_text("mine")
    tmp_path.chmod(0o555)
    monkeypatch.chdir(tmp_path)
    spawn = multiprocessing.get_context("spawn")
    # Not a function of this module, which each process would then have to import.
    traced = functools.partial(pytgp.btgpllm, X, Z, XX, trace=True, verb=0, **EVERYTHING)
    with ThreadPoolExecutor(8) if kind == "threads" else ProcessPoolExecutor(8, spawn) as pool:
        together = [pool.submit(traced, seed=seed) for seed in range(8)]
    for seed, future in enumerate(together):
        assert_identical(future.result(), traced(seed=seed))
    assert list(tmp_path.iterdir()) == [bystander]


@pytest.mark.skipif(sys.platform == "win32", reason="there, it cannot be deleted")
def test_a_deleted_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tmp_path.rmdir()
    assert fit().predict().Zp_km.shape == Z.shape


@pytest.mark.skipif(sys.platform == "win32", reason="there, this signal kills the process")
@pytest.mark.parametrize(
    "call",
    [
        "btgp(x[:100], x[:100, 0] ** 2, x, BTE=(0, 10**9, 10**6), verb=2)",
        "bgp(x, x[:, 0] ** 2, BTE=(0, 10**9, 10**6), verb=2)",
        "dopt_gp(100, Xcand=x, iter=10**9, verb=10**4)",
    ],
)
def test_ctrl_c_stops_work_that_would_not_end(call):
    script = f"""
import signal, numpy, pytgp
signal.signal(signal.SIGINT, signal.default_int_handler)
x = numpy.random.default_rng(0).random((3000, 2))
try:
    pytgp.{call}
except KeyboardInterrupt:
    print("stopped", pytgp.blm(x, x[:, 0] ** 2, verb=0).n)
"""
    with subprocess.Popen(
        [sys.executable, "-u", "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert any("round" in line for line in child.stdout)  # The engine is running.
            os.kill(child.pid, signal.SIGINT)
            assert child.communicate(timeout=120)[0].endswith("stopped 3000\n")
        finally:
            child.kill()


def test_other_threads_run_during_a_fit(monkeypatch):
    """Python is told not to switch threads, so another runs only if the engine lets go of the GIL.

    It has 200 chances to do so, between one report of progress and the next.
    """
    from pytgp._base.runner import Runner

    ticks, seen, over = [], [], threading.Event()

    def tick():
        while not over.wait(0.001):
            ticks.append(None)

    def report(self, steps, notes):
        if steps or seen:  # The run that would not end has begun.
            seen.append(len(ticks))
            if seen[-1] > seen[0] or len(seen) > 200:
                raise TimeoutError

    monkeypatch.setattr(Runner, "report", report)
    interval, other = sys.getswitchinterval(), threading.Thread(target=tick)
    sys.setswitchinterval(1000)
    try:
        other.start()
        with pytest.raises(TimeoutError):
            fit(BTE=(0, 10**9, 10**6))
    finally:
        sys.setswitchinterval(interval)
        over.set()
        other.join()
    assert seen[-1] > seen[0]


def test_verbosity(capfd):
    fit("btgp", corr="sim", verb=0)
    assert capfd.readouterr() == ("", "")
    fit(verb=1)
    out, err = capfd.readouterr()
    assert (out, "\r" in err) == ("", False)
    assert err.splitlines()[-1].startswith("btgpllm: 100%")
    fit(verb=2, BTE=(1000, 2000, 2))
    out = capfd.readouterr().out
    assert all(part in out for part in ("n=60, d=2, nn=6", "round 1000", "grow at depth 0"))
    assert "change at depth" not in out
    fit("btlm", verb=4, BTE=(1000, 2000, 2), Z=X[:, 0] ** 3)
    assert "change at depth" in capfd.readouterr().out


def test_a_terminal_gets_a_bar_that_redraws(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    fit(verb=1)
    assert "\rbtgpllm: 100%|" in terminal.getvalue()


def test_the_callers_floating_point_mode_is_untouched():
    fit(n_jobs=1)
    assert np.float64(1e-308) / 1000 > 0


def test_importing_loads_no_plotting_or_optional_package():
    script = "import sys, pytgp; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {
        "matplotlib",
        "sklearn",
        "arviz",
        "rpy2",
        "rdata",
        "polars",
        "dask",
        "scipy",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"model": "btgp", "X": np.arange(2e5), "Z": np.arange(2e5), "XX": None},
            "200,000 rows.*btlm",
        ),
        ({"XX": np.zeros((10**6, 2)), "zcov": True}, "zcov for 1,000,060 points.*turn zcov off"),
        ({"X": X, "BTE": (0, 10**9, 1)}, "1,000,000,000 samples.*raise E"),
    ],
)
def test_what_cannot_fit_in_memory_is_refused(arguments, message):
    with pytest.raises(MemoryError, match=message) as error:
        fit(**arguments)
    assert "GB" in str(error.value)
