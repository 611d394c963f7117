"""The R package, as a user installs it. Its own tests are in r_compat/package/tests."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from pytgp.r_compat import installation

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="These use a Unix shell's ways.")
INSTALL = [sys.executable, "-m", "pytgp.r_compat", "install"]


def finished(command, **arguments):
    return subprocess.run(command, capture_output=True, text=True, check=False, **arguments)


@pytest.fixture(scope="module")
def in_r(tmp_path_factory):
    """The keywords for a process in which R finds the package."""
    folder = tmp_path_factory.mktemp("R library")
    done = finished([*INSTALL, "--library", folder])
    assert "use library(pytgp) in place of library(tgp)" in done.stdout, done.stderr
    return {"env": os.environ | {"R_LIBS": str(folder)}, "cwd": folder}


@pytest.mark.live_r
def test_it_passes_r_cmd_check(tmp_path):
    """That runs its tests, and the examples in its help pages. It is to ask no repository."""
    shutil.copytree(installation.PACKAGE, tmp_path / "pytgp")
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    (tmp_path / "profile.R").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    settings = {"PYTGP_PYTHON": sys.executable, "R_PROFILE_USER": str(tmp_path / "profile.R")}
    arguments = {"cwd": tmp_path, "env": os.environ | settings}
    assert finished(["R", "CMD", "build", "pytgp"], **arguments).returncode == 0
    done = finished(["R", "CMD", "check", "--no-manual", *tmp_path.glob("*.tar.gz")], **arguments)
    assert "Status: OK" in done.stdout, done.stdout


@pytest.mark.live_r
def test_the_demos_and_examples_of_tgp_run_on_the_engine(in_r):
    script = Path(__file__).with_name("r_demos.R")
    done = finished(["Rscript", script, "demos", "examples"], **in_r)
    outcomes = [line.split(maxsplit=2) for line in done.stdout.splitlines()]
    assert [each for each in outcomes if each[2].strip() != "ok"] == []
    demos = [int(calls) for name, calls, _ in outcomes if name.endswith(".R")]
    assert (len(demos), min(demos) > 0, len(outcomes) > len(demos)) == (12, True, True)


@pytest.mark.live_r
def test_ctrl_c_ends_a_fit_and_r_goes_on(in_r):
    script = """
        library(pytgp)
        fit <- function(B, verb) btgp(cars$speed, cars$dist, BTE = c(B, B + 9, 1), verb = verb)
        invisible(fit(1, 0))
        cat(tryCatch(fit(2e6, 1), interrupt = function(condition) "interrupted"), class(fit(1, 0)))
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(["Rscript", "-e", script], **pipes, **in_r) as process:
        assert any(line.startswith("btgp:") for line in process.stderr)  # Its progress.
        process.send_signal(signal.SIGINT)
        assert process.communicate()[0] == "interrupted tgp"


@pytest.mark.live_r
def test_a_wrapper_of_tgp_reaches_the_engine(in_r):
    script = """
        library(mlr)
        pytgp::replace_tgp()
        task <- makeRegrTask(data = cars, target = "dist")
        for (name in c("blm", "btlm", "bcart", "bgp", "bgpllm", "btgp", "btgpllm")) {
          learner <- makeLearner(paste0("regr.", name), predict.type = "se", verb = 0)
          model <- train(learner, task)
          cat(attr(model$learner.model, "engine"), performance(predict(model, task), rsq) > 0.4, "")
        }
    """
    done = finished(["Rscript", "-e", script], **in_r)
    assert done.stdout.split() == ["pytgp", "TRUE"] * 7, done.stderr


def test_a_missing_r_gets_one_sentence():
    done = finished([*INSTALL, "--r", "no-such-R"])
    cure = "install it from r-project.org, or name it with --r"
    assert (done.returncode, done.stderr) == (1, f"R was not found as 'no-such-R'; {cure}.\n")


@pytest.mark.live_r
def test_missing_packages_get_one_sentence(tmp_path):
    """R is left with only the packages that come with it."""
    profile = tmp_path / "profile.R"
    profile.write_text('assign(".lib.loc", .Library, envir = environment(.libPaths))\n')
    done = finished(INSTALL, env=os.environ | {"R_PROFILE_USER": str(profile)})
    cure = 'in R, run install.packages(c("tgp", "reticulate")) and try again'
    assert (done.returncode, done.stderr) == (1, f"R lacks a package; {cure}.\n")
