"""Work that is long or far away: warnings of it, stopping it, and lazy prediction with Dask."""

import _thread
import itertools
import multiprocessing
import os
import tempfile
import threading
import warnings
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

import dask.array
import dask.dataframe
import distributed
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pytgp
from pytgp._base import forecast, memory
from test_families import EACH, XX, X, fit, fitted, simulate

MANY = np.random.default_rng(1).random((5000, 2))


@pytest.mark.parametrize(
    ("function", "rows", "arguments"),
    [
        (pytgp.btgp, 5000, {}),
        (pytgp.btmgp, 5000, {}),
        (pytgp.latent_gp, 2000, {}),
        (pytgp.latent_gp, 2000, {"method": "two-stage"}),
        (pytgp.spacetime_gp, 5000, {"solver": "dense"}),
    ],
)
def test_a_long_fit_says_so_before_it_starts(function, rows, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(UserWarning, match=r"may take about [\d,]+ \w+\. .* use emulate"):
            function(MANY[:rows], simulate(MANY[:rows]), verb=0, n_jobs=1, **arguments)


def test_slow_progress_is_announced_too(monkeypatch):
    model = fitted("btgp")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(model.posterior(XX).mean) == 60
        # Every look at the clock now finds it five seconds on.
        clock = itertools.count(0, 5).__next__
        monkeypatch.setattr(forecast, "time", type("Clock", (), {"monotonic": clock}))
        with pytest.raises(UserWarning, match=r"blm may take about .* a shorter BTE"):
            pytgp.blm(X, simulate(X), BTE=(10**9, 10**9 + 2, 1), verb=0)
        monkeypatch.setattr("pytgp._analysis.posterior._COMPONENTS_PER_PART", 1)
        with pytest.raises(UserWarning, match="predicting at 10,000 points may take about 17 min"):
            model.posterior(np.tile(MANY, (2, 1))).quantile(0.5)


def test_a_slow_start_is_not_taken_for_the_pace(monkeypatch):
    now = 0
    monkeypatch.setattr(forecast, "time", type("Clock", (), {"monotonic": lambda: now}))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        expected = forecast.Forecast("fitting", 1000, forecast.Cost())
        for now in range(200, 300):  # noqa: B007
            expected.advance(5)
        now += 1000
        with pytest.raises(UserWarning, match="fitting may take about 18 minutes"):
            expected.advance(1)


@contextmanager
def cluster(workers, folder):
    with (
        distributed.LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            local_directory=folder,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):  # fmt: skip
        yield client


@pytest.mark.filterwarnings("ignore:.*may take about")
@pytest.mark.usefixtures("_heed_ctrl_c")
@pytest.mark.parametrize("kind", ["threads", "processes", "dask", "its executor"])
def test_ctrl_c_frees_the_only_worker(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    make = {
        "threads": lambda: ThreadPoolExecutor(1),
        "processes": lambda: ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
        "dask": lambda: cluster(1, tmp_path),
    }
    with make.get(kind, make["dask"])() as made:
        executor = made.get_executor(retries=1) if kind == "its executor" else made
        fit("btgp", executor=executor)  # The worker has started.
        threading.Timer(1, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            fit("btgp", BTE=(10**9, 10**9 + 10, 1), chains=2, executor=executor)
        assert executor.submit(int, "7").result(timeout=120) == 7
    assert list(tmp_path.glob("pytgp-stop-*")) == []


def test_a_fit_ends_when_its_pool_cancels_its_tasks():
    class ShutsDown(ThreadPoolExecutor):
        def submit(self, *task):
            super().submit(busy.wait, 120)
            future = super().submit(*task)
            self.shutdown(wait=False, cancel_futures=True)
            return future

    busy = threading.Event()
    with pytest.raises(CancelledError, match="the executor cancelled"):
        fit("btgp", executor=ShutsDown(1))
    busy.set()


@pytest.mark.parametrize("outputs", [1, 2])
def test_predictions_stay_on_their_rows_when_the_index_repeats(outputs, tmp_path):
    for i, part in enumerate(np.split(XX, 6)):
        pd.DataFrame(part, columns=["x1", "x2"]).assign(y=i).to_csv(
            tmp_path / f"{i}.csv", index=False
        )
    model, frame = (
        pytgp.emulate(X, simulate(X, outputs), verb=0, seed=1),
        dask.dataframe.read_csv(tmp_path / "*.csv"),
    )
    lazy, eager = model.posterior(frame[["x1", "x2"]]), model.posterior(XX)
    mean, ends = lazy.mean, lazy.quantile([0.05, 0.95])
    last = mean if outputs == 1 else mean[mean.columns[-1]]
    found = frame.assign(m=last, residual=frame["y"] - last).compute()
    assert_allclose(found[["x1", "x2"]], XX)
    assert_allclose(found["m"], eager.mean.reshape(len(XX), -1)[:, -1], atol=1e-7)
    assert_allclose(found["residual"], found["y"] - found["m"])
    ends.to_parquet(tmp_path / "ends")
    written = pd.read_parquet(tmp_path / "ends")
    assert written.columns[-1] == ("0.95" if outputs == 1 else f"0.95_{last.name}")
    assert_allclose(written, ends.compute())


@pytest.mark.parametrize(
    ("own", "limited"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:cpu,memory:/job/step", "memory/job/memory.limit_in_bytes"),
        ("0::/elsewhere", "memory.max"),
    ],
)
def test_the_memory_limit_of_a_job_is_seen(own, limited, tmp_path, monkeypatch):
    (tmp_path / limited).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / limited).write_text("1000000\n")
    (tmp_path / "own").write_text(f"9:pids:/other\n{own}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.capacity.__wrapped__() == 1e6


@EACH
def test_a_dask_array_gives_lazy_arrays(family):
    model = fitted(family)
    lazy, eager = model.posterior(dask.array.from_array(XX, (25, 1))), model.posterior(XX)
    assert lazy.mean.chunks[0] == (25, 25, 10)
    found = dask.compute(lazy.mean, lazy.std, lazy.quantile(0.2), lazy.quantile([0.1, 0.9]))
    expected = eager.mean, eager.std, eager.quantile(0.2), eager.quantile([0.1, 0.9])
    for one, other in zip(found, expected, strict=True):
        assert_allclose(one, other, rtol=1e-6, atol=1e-9)
    assert_allclose(lazy.cov, eager.cov)


@pytest.mark.parametrize("outputs", [1, 2])
def test_a_dask_frame_keeps_its_index_and_is_matched_by_name(outputs):
    def table(points):
        frame = pd.DataFrame(points, columns=["a", "b"], index=100 + np.arange(len(points)))
        return frame.assign(kind=np.resize(["p", "q"], len(points)))

    model = pytgp.emulate(table(X), simulate(X, outputs), verb=0, seed=1)
    frame = dask.dataframe.from_pandas(table(XX)[["kind", "b", "a"]], npartitions=3)
    lazy, eager = model.posterior(frame), model.posterior(table(XX))
    mean, ends = dask.compute(lazy.mean, lazy.quantile([0.1, 0.9]))
    assert mean.index.equals(table(XX).index)
    assert_allclose(mean, eager.mean, atol=1e-7)
    assert_allclose(ends[0.9], eager.quantile(0.9), atol=1e-7)
    assert len(model.posterior(frame[frame["a"] > 2]).mean.compute()) == 0
    with pytest.raises(ValueError, match="XX"):
        model.posterior(frame[["a", "b"]])


def test_a_worker_gets_the_fit_once_and_may_be_lost(tmp_path):
    class Watches(distributed.WorkerPlugin):
        """Notes each fit that a worker reads. The first worker to predict kills itself."""

        def setup(self, worker):
            from pytgp._analysis import Mixture
            from pytgp._files import archive

            read, components = archive.read, Mixture.components

            if read.__name__ == "noted":  # A restarted worker may be set up more than once.
                return

            def noted(*arguments):
                with (tmp_path / f"read-{os.getpid()}").open("a") as log:
                    log.write("x")
                return read(*arguments)

            def fatal(*arguments):
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                except FileExistsError:
                    return components(*arguments)
                return os._exit(1)

            archive.read, Mixture.components = noted, fatal

    model, points = fitted("emulate"), dask.array.from_array(MANY, (250, 2))
    with cluster(2, tmp_path) as client:
        client.register_plugin(Watches())
        found = client.compute(model.posterior(points).mean).result()
        remote = fit("emulate", executor=client)
    assert_allclose(found, model.posterior(MANY).mean, atol=1e-7)
    assert_allclose(remote.ZZ_mean, model.ZZ_mean, rtol=0)
    assert (tmp_path / "killed").exists()
    assert {path.read_text() for path in tmp_path.glob("read-*")} == {"x"}
