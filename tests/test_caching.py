"""Values that are computed when first read, by whichever thread reads them first."""

import copy
import dataclasses
import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pytgp
from pytgp._base import Runner, cached_property, caching
from pytgp._families.emulate.sites import Sites

#: The seconds after which a thread that should have arrived is given up on.
PATIENCE = 20


class Lazy:
    def __init__(self, compute=object):
        self.compute = compute

    @cached_property
    def value(self):
        return self.compute()


def slowly(function, calls):
    """It takes long enough for other threads to ask meanwhile."""

    def slow(*arguments, **options):
        calls.append(arguments)
        time.sleep(0.2)
        return function(*arguments, **options)

    return slow


def values_of(owners):
    with ThreadPoolExecutor(len(owners)) as pool:
        return list(pool.map(lambda each: each.value, owners))


def test_threads_that_ask_together_share_one_value():
    calls = []
    shared = Lazy(slowly(object, calls))
    assert values_of([shared] * 4) == [shared.value] * 4
    assert len(calls) == 1
    assert not caching._locks


def test_one_object_does_not_wait_for_another():
    both = threading.Barrier(2, timeout=PATIENCE)
    assert sorted(values_of([Lazy(both.wait), Lazy(both.wait)])) == [0, 1]


def test_a_failure_is_not_kept():
    results = iter([0, 4])
    lazy = Lazy(lambda: 1 / next(results))
    with pytest.raises(ZeroDivisionError):
        _ = lazy.value
    assert not caching._locks
    assert lazy.value == 0.25


def test_an_override_may_build_on_the_value_that_it_replaces():
    class Doubled(Lazy):
        @cached_property
        def value(self):
            return 2 * super().value

    doubled = Doubled(lambda: 3)
    assert [doubled.value, doubled.value] == [6, 6]


def test_the_owner_can_be_copied_and_can_forget():
    lazy = Lazy(list)
    lazy.value.append(1)
    assert pickle.loads(pickle.dumps(lazy)).value == copy.deepcopy(lazy).value == [1]
    del lazy.value
    assert lazy.value == []


@pytest.mark.skipif(not hasattr(os, "fork"), reason="processes are not forked here")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_process_does_not_wait_for_a_thread_of_its_parent():
    parent, begun, forked = os.getpid(), threading.Event(), threading.Event()

    def compute():
        if os.getpid() == parent:
            begun.set()
            forked.wait(2 * PATIENCE)

    lazy = Lazy(compute)
    child = multiprocessing.get_context("fork").Process(target=lambda: lazy.value)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(lambda: lazy.value)
        assert begun.wait(PATIENCE)
        child.start()
        forked.set()
    child.join(PATIENCE)
    status = child.exitcode
    child.kill()
    assert status == 0


def test_outputs_that_are_searched_side_by_side_share_their_sites(monkeypatch):
    calls, X = [], np.random.default_rng(0).random((12, 2))
    fit = pytgp.emulate(X, np.sin(X @ [[3, 1, 2], [1, 4, 0]]), basis=False, verb=0)
    model = dataclasses.replace(fit._model)  # With nothing computed, as in a rehearsal.
    monkeypatch.setattr(Sites, "of", slowly(Sites.of, calls))
    model.emulator(model.sample(1, Runner(n_jobs=3)).states)
    assert len(calls) == 1
