"""Several chains, their diagnostics, and running them elsewhere."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import arviz
import distributed
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal as filters

import pytgp
from common import XX, assert_identical, fit
from pytgp._analysis import posterior
from pytgp._analysis.diagnostics import rhat_and_ess
from pytgp._families.tgp import predictions

SETTINGS = {"chains": 3, "sampler": "exact", "XX": np.random.default_rng(0).random((120, 2))}


def test_chains_are_independent_and_pooled():
    one, three = fit(trace=True), fit(chains=3, trace=True)
    lpost = three.trace.post["lpost"].to_numpy().reshape(3, -1)
    assert_array_equal(lpost[0], one.trace.post["lpost"])
    assert len(np.unique(lpost)) == three.ess == 150
    assert three.posts["lpost"].max() == lpost.max()
    assert_allclose(three.ZZ_km, three.posterior(XX).mean)
    assert_identical(fit(chains=3, n_jobs=1), three)
    assert three.predict(MAP=False, BTE=(0, 10, 1), chains=2).ess == 20
    with pytest.raises(ValueError, match="chains must be 1 when MAP is True"):
        three.predict(chains=2)


@pytest.mark.parametrize(("memory", "shift"), [(0, 0), (0.9, 0), (0.5, 2)])
def test_diagnostics_match_arviz(memory, shift):
    draws = filters.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(4, 2001)))
    draws[0] += shift
    rhat, ess = rhat_and_ess(draws)
    assert_allclose(rhat, arviz.rhat(draws, method="z_scale"))
    # ArviZ adds one more lag, of the size of the noise, after the last positive pair.
    assert_allclose(ess, arviz.ess(draws, method="bulk"), rtol=2 / np.sqrt(draws.size))


@pytest.mark.slow
def test_the_summary_says_when_mixing_is_poor():
    data = pytgp.mcycle["times"], pytgp.mcycle["accel"]
    stuck, free = (
        pytgp.btgp(*data, chains=4, sampler=s, pred_n=False, verb=0, seed=1)
        for s in ("tgp", "exact")
    )
    assert list(free.diagnostics().index) == ["lpost", "leaves", "predictions"]
    assert free.diagnostics()["ok"].all()
    assert stuck.diagnostics()["rhat"]["leaves"] > 1.1
    assert not stuck.diagnostics()["ok"]["leaves"]
    assert "mixed poorly" in stuck.summary()
    assert "poor" not in free.summary()
    assert "leaves         never changed" in fit("blm").summary()
    with pytest.raises(ValueError, match="at least 8 saved samples"):
        free.predict().diagnostics()


def test_arviz_gets_each_chain():
    model = fit("bgp", chains=2, trace=True)
    draws = model.to_arviz().posterior
    assert dict(draws.sizes) == {"chain": 2, "draw": 50}
    assert_array_equal(draws["nug"].to_numpy().ravel(), model.trace.XX[0]["nug"])
    assert "leaves" in fit().to_arviz().posterior


@pytest.fixture
def _small_parts(monkeypatch):
    monkeypatch.setattr(predictions, "DRAWS_PER_PART", 1)
    monkeypatch.setattr(posterior, "_COMPONENTS_PER_PART", 1)


def check_executor(executor):
    here, there = fit(**SETTINGS), fit(executor=executor, **SETTINGS)
    assert_identical(there, here)
    assert_identical(here.predict(SETTINGS["XX"], executor=executor), here.predict(SETTINGS["XX"]))
    near, far = (here.posterior(SETTINGS["XX"], executor=each) for each in (None, executor))
    assert_array_equal(
        [far.mean, far.var, far.quantile(0.1)], [near.mean, near.var, near.quantile(0.1)]
    )
    assert_identical(fit(executor=executor, zcov=True, improv=True), fit(zcov=True, improv=True))


@pytest.mark.usefixtures("_small_parts")
def test_standard_executors_change_no_bit():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *args):
            self.tasks += 1
            return super().submit(*args)

    with Counting(2) as threads:
        check_executor(threads)
    assert threads.tasks == (3 + 3) + 3 + (3 + 3) + (1 + 1)  # Three parts, but one with zcov.
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        check_executor(processes)


@pytest.mark.usefixtures("_small_parts")
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    class DiesInItsFirstChain(distributed.WorkerPlugin):
        """The first worker to hear from a running engine kills itself."""

        def setup(self, worker):
            from pytgp._base.runner import Runner

            def report(*_):
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

            Runner.report = report

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):  # fmt: skip
        client.register_plugin(DiesInItsFirstChain())
        long = SETTINGS | {"BTE": (5000, 6000, 10)}
        assert_identical(fit(executor=client, **long), fit(**long))
        assert (tmp_path / "killed").exists()
        check_executor(client)
