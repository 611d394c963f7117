"""Installs the R package in `package`, with a note of the Python that it is to use."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).with_name("package")
#: It prints the packages that are missing, and then the user's library.
_SURVEY = """
needed <- c("tgp", "reticulate")
lacking <- needed[!vapply(needed, requireNamespace, NA, quietly = TRUE)]
own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1]
cat("\\n", paste(lacking, collapse = " "), "\\n", path.expand(own), "\\n", sep = "")
"""
_TRIAL = "invisible(pytgp::blm(1:12, sqrt(1:12), BTE = c(1, 3, 1), verb = 0))"


class InstallError(RuntimeError):
    """Its message has the cure."""


def install(library: str | os.PathLike[str] | None = None, r: str = "R") -> Path:
    """It gives the library, once a small fit has worked from there."""
    program = shutil.which(r)
    if program is None:
        raise InstallError(
            f"R was not found as {r!r}; install it from r-project.org, or name it with --r."
        )
    *_, lacking, own = _run_r(program, _SURVEY, library).splitlines()
    if lacking:
        names = ", ".join(f'"{each}"' for each in lacking.split())
        raise InstallError(
            f"R lacks a package; in R, run install.packages(c({names})) and try again."
        )
    target = Path(own if library is None else library).expanduser().resolve()
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InstallError(
            f"The library {target} cannot be made ({error.strerror}); name another with --library."
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        source = Path(
            shutil.copytree(PACKAGE, Path(folder, "pytgp"), copy_function=shutil.copyfile)
        )
        (source / "inst").mkdir(exist_ok=True)
        # A virtual environment's Python is a link, which must not be followed.
        (source / "inst" / "python.txt").write_text(f"{sys.executable}\n", encoding="utf-8")
        _run([program, "CMD", "INSTALL", f"--library={target}", str(source)], target)
    _run_r(program, _TRIAL, target)
    return target


def _run_r(program: str, code: str, library: str | os.PathLike[str] | None) -> str:
    """From a file, since Windows cannot pass several lines as an argument."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "script.R")
        script.write_text(code, encoding="utf-8")
        return _run(
            [program, "--no-echo", "--no-save", "--no-restore", f"--file={script}"], library
        )


def _run(command: list[str], library: str | os.PathLike[str] | None) -> str:
    folders = [os.fspath(each) for each in (library, os.environ.get("R_LIBS")) if each]
    done = subprocess.run(
        command,
        env=os.environ | {"R_LIBS": os.pathsep.join(folders)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode:
        raise InstallError(f"R could not install or start pytgp:\n{done.stderr.strip()}")
    return done.stdout
