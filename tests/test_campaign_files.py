"""A study never loses a result: among many workers, killed processes and refused saves."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pytgp
from campaigns import PAIR, Kriging, bowl, loop, quick, study
from pytgp._files import atomic


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.tgp"


def opened(path):
    return pytgp.SequentialDesign.load(path, model=Kriging)


def worker(path, script):
    """A process with the study as `design`."""
    start = """
        import os, sys, time, pytgp
        from campaigns import Kriging, bowl
        design = pytgp.SequentialDesign.load(sys.argv[1], model=Kriging)
    """
    code = textwrap.dedent(start) + textwrap.dedent(script)
    folders = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    command = [sys.executable, "-u", "-c", code, str(path)]
    environment = os.environ | {"PYTHONPATH": folders}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def drafts(path):
    return list(path.parent.glob(".*.part"))


def test_workers_share_a_study_while_some_are_killed(path):
    quick(save_to=path, candidates=30)
    script = """
        for _ in range(6):
            run = design.ask(1, numbered=True)
            design.tell(run, bowl(run))
            print(run.index[0])
    """
    workers = [worker(path, script) for _ in range(4)]
    told = [each.stdout.readline() for each in workers[:2]]
    for each in workers[:2]:
        each.kill()
    told += [line for each in workers for line in each.communicate()[0].split()]
    assert [each.returncode for each in workers[2:]] == [0, 0]
    design = opened(path)
    history, numbers = design.history, [int(each) for each in told]
    assert len(set(numbers)) == len(numbers) >= 14
    assert (history.loc[numbers, "status"] == "done").all()
    assert not history.duplicated(["a", "b"]).any()
    assert len(design.pending) <= 2
    np.testing.assert_array_equal(design.Z, bowl(design.X))


def test_a_process_killed_in_the_middle_of_a_save(path):
    design = loop(quick(save_to=path), bowl, [3])
    script = """
        os.fsync = lambda file: (print("saving"), time.sleep(600))
        design.tell([0.5, 0.5], 1)
    """
    with worker(path, script) as process:
        assert process.stdout.readline() == "saving\n"
        process.kill()
    assert len(drafts(path)) == 1
    design.tell([0.1, 0.1], 2)  # The dead process's lock is free.
    assert (len(opened(path).Z), drafts(path)) == (4, [])


def test_run_resumes_the_runs_of_a_killed_process_but_not_of_a_live_one(path):
    loop(quick(save_to=path), bowl, [3])
    script = """
        from concurrent.futures import ThreadPoolExecutor
        def stuck(run):
            os.write(1, b"started\\n")
            time.sleep(600)
        design.run(stuck, 20, executor=ThreadPoolExecutor(2), verb=0)
    """
    with worker(path, script) as process:
        assert [process.stdout.readline() for _ in range(2)] == ["started\n"] * 2
        design = opened(path)
        theirs = design.pending
        design.run(bowl, 8, verb=0)
        assert design.pending.equals(theirs)
        assert len(design.Z) == 6
        process.kill()
    design.run(bowl, 8, verb=0)
    assert design.X[6:].reset_index(drop=True).equals(theirs)
    assert sorted(each.name for each in path.parent.glob("*tgp.*.lock")) == []


def test_threads_share_one_design(path):
    design = quick(save_to=path, candidates=30)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: loop(design, bowl, [1, 1]), range(8)))
    assert len(opened(path).X.drop_duplicates()) == 16


def test_copies_that_are_saved_by_hand_keep_each_others_results(path):
    design = quick()
    runs = design.ask(4)
    design.save(path)
    first, second = opened(path), opened(path)
    first.tell(runs[:2], [1.0, 2.0])
    first.tell([0.111, 0.999], 7)
    first.withdraw(runs[3:])
    second.tell(runs[1:3], [2.5, 3.0])
    second.tell([0.999, 0.111], 8)
    second.bounds = {"a": (0, 2)}
    second.save(path)
    first.save(path)
    both = opened(path)
    assert sorted(both.Z) == [1, 2, 2.5, 3, 7, 8]
    assert (len(both.pending), both.bounds[0, 1]) == (0, 2)
    second.refresh()
    assert second.history.equals(both.history)


def test_an_older_copy_in_the_file_erases_nothing(path):
    design = loop(quick(save_to=path), bowl, [3])
    backup = path.read_bytes()
    loop(design, bowl, [2])
    path.write_bytes(backup)
    opened(path).tell([0.9, 0.9], 2)
    design.tell([0.5, 0.5], 1)
    assert len(design.Z) == len(opened(path).Z) == 7


def test_a_save_elsewhere_does_not_end_the_sharing(path):
    quick().save(path)
    first, second = opened(path), opened(path)
    first.tell([0.1, 0.1], 1)
    first.save(path.with_name("backup.tgp"))
    second.tell([0.2, 0.2], 2)
    second.save(path)
    first.save(path)
    assert opened(path).Z.tolist() == [2, 1]


def test_a_number_that_two_copies_gave_still_finds_each_run(path):
    quick().save(path)
    first, second = opened(path), opened(path)
    mine, theirs = (
        each.ask(1, fixed={"a": a}, numbered=True) for each, a in [(first, 0), (second, 1)]
    )
    second.save(path)
    first.save(path)
    first.tell(mine.assign(a=0.2), [5])
    assert first.history["status"].to_dict() == {1: "done", 0: "pending"}
    assert first.pending.equals(theirs.reset_index(drop=True))


@given(st.lists(st.tuples(st.integers(0, 2), st.sampled_from("atws")), max_size=14))
@settings(max_examples=15)
def test_copies_agree_on_every_result_that_was_not_withdrawn(tmp_path_factory, steps):
    path = tmp_path_factory.mktemp("copies") / "study.tgp"
    quick(candidates=10).save(path)
    copies, kept = [opened(path) for _ in range(3)], set()
    for result, (which, step) in enumerate(steps):
        design = copies[which]
        if step == "a":
            design.ask(1)
        elif step == "t":
            design.tell(design.pending[:1] if len(design.pending) else [result / 20, 0], [result])
            kept.add(result)
        elif step == "w" and len(design.Z):
            before = set(design.Z)
            design.withdraw(design.X[:1])
            kept -= before - set(design.Z)
        else:
            design.save(path)
    for design in copies * 2:
        design.save(path)
    assert all(sorted(each.Z) == sorted(kept) for each in copies)


def test_another_study_in_the_file_is_not_overwritten(path):
    design = quick(save_to=path)
    path.unlink()
    loop(quick(save_to=path), bowl, [2])
    with pytest.raises(pytgp.LoadError, match="now holds another study"):
        design.tell([0.5, 0.5], 1)
    assert len(opened(path).Z) == 2


def test_save_to_stays_where_it_was(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    design = quick(save_to="study.tgp")
    again = opened("study.tgp")
    (tmp_path / "run").mkdir()
    monkeypatch.chdir("run")
    loop(design, bowl, [2])
    loop(again, bowl, [1])
    assert len(opened(tmp_path / "study.tgp").Z) == 3
    assert not list(Path().iterdir())


def test_a_refused_save_is_tried_again_and_then_loses_nothing(path, monkeypatch):
    design, replace, refusals = quick(save_to=path), os.replace, []

    def refusing(*arguments):
        if refusals:
            raise refusals.pop()
        replace(*arguments)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    refusals += [PermissionError(13, "Access is denied")] * 3
    design.tell([0.1, 0.1], 1)
    assert len(opened(path).Z) == 1
    refusals += [PermissionError(13, "Access is denied")] * 100
    with pytest.raises(PermissionError, match=r"(?s)study\.tgp.*The design has the change"):
        design.tell([0.2, 0.2], 2)
    refusals.clear()
    design.tell([0.3, 0.3], 3)
    assert (opened(path).Z.tolist(), drafts(path)) == ([1, 2, 3], [])


def test_saves_of_one_file_at_the_same_time(path):
    contents = [bytes([each]) * 1000 for each in range(200)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda each: atomic.write_atomically(path, each), contents))
    assert path.read_bytes() in contents
    assert list(path.parent.iterdir()) == [path]


def test_everything_comes_back_from_a_file(path):
    def is_far(runs):
        return runs["a"] + runs["b"] > 0.1

    pool = pd.DataFrame(pytgp.lhs(60, [[0, 1]] * 2, seed=1), columns=list(PAIR))
    pool["kind"], pool["depth"] = ["x", "y", "z"] * 20, np.arange(60) % 4
    design = study(
        PAIR | {"kind": ["x", "y", "z"], "depth": range(4)},
        objectives={"f": "min", "g": "max"},
        reference={"g": -1},
        subject_to=["a <= 0.9", is_far],
        pool=pool,
        only_if={"depth": {"kind": "x"}},
        save_to=path,
    )
    runs = design.ask(9, numbered=True)
    design.tell(runs.assign(who="A"), {"f": bowl(runs), "g": runs["a"], "hours": 2}, 1e-4)
    design.bounds = {"kind": ["y", "x"]}
    content = path.read_bytes()
    history, batch = design.history, design.ask(2)
    path.write_bytes(content)
    with pytest.raises(pytgp.LoadError, match=r"load\(path, subject_to=\.\.\.\)"):
        pytgp.load(path)
    with pytest.raises(pytgp.LoadError, match="have the study's 1 function"):
        pytgp.SequentialDesign.load(path, subject_to=["a <= 0.9"])
    again = pytgp.SequentialDesign.load(path, subject_to=is_far)
    assert again.history.equals(history)
    assert again.ask(2).equals(batch)


@pytest.mark.skipif(sys.platform == "win32", reason="It has no such signal.")
def test_ctrl_c_leaves_a_study_that_goes_on(path):
    quick(save_to=path)
    script = """
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def simulate(run):
            if len(design.Z) == 3:
                print("waiting")
                time.sleep(600)
            return bowl(run)
        try:
            design.run(simulate, 6, verb=0)
        except KeyboardInterrupt:
            print(len(design.Z), len(design.pending))
    """
    with worker(path, script) as process:
        assert process.stdout.readline() == "waiting\n"
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == "3 1\n"
    design = opened(path)
    design.run(bowl, 6, verb=0)
    assert design.history.index.tolist() == list(range(6))
