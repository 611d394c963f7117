"""The examples run, with short chains; and the code in the documentation runs as it stands."""

import doctest
import inspect
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import pytgp

ROOT = Path(__file__).parent.parent
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*.py")) if path.stem != "setting"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
FUNCTIONS = [name for name in pytgp.__all__ if inspect.isfunction(getattr(pytgp, name))]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch, _close_figures):
    monkeypatch.chdir(tmp_path)
    yield
    pytgp.set_seed(None)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_example(path, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(path), "--short"])
    monkeypatch.syspath_prepend(path.parent)
    monkeypatch.delitem(sys.modules, "setting", raising=False)
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
    figures = re.findall(r'save\("(.+)"\)|savefig\("(.+)\.png"', path.read_text("utf-8"))
    assert {each.stem for each in tmp_path.iterdir()} == {"".join(names) for names in figures}


def run_page(page, languages):
    names = {}
    for table in page.parent.glob("*.csv"):
        shutil.copy(table, ".")
    for language, code in re.findall(
        r"```(python|py)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    ):
        compiled = compile(code, str(page), "exec")
        if language in languages:
            exec(compiled, names)
    return names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page):
    """Blocks marked `python` run in order. Those marked `py` need R."""
    if page.stem == "campaign" and not shutil.which("ngspice"):
        pytest.skip("This tutorial drives ngspice, which is not installed.")
    names = run_page(page, {"python"})
    if page.stem == "campaign":  # Its failed runs would raise nothing.
        assert len(names["design"].Z) == 32
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.live_r
def test_the_tutorial_agrees_with_r():
    assert run_page(ROOT / "docs/tutorials/porting.md", {"python", "py"})["report"].agrees


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_describes_the_arguments_and_the_result_and_has_an_example(name):
    function = getattr(pytgp, name)
    described = re.findall(r"^    \**(\w+):", function.__doc__, re.MULTILINE)
    assert described[: len(inspect.signature(function).parameters)] == list(
        inspect.signature(function).parameters
    )
    assert "Returns:" in function.__doc__
    example = doctest.DocTestParser().get_doctest(
        function.__doc__, {"np": np, "pytgp": pytgp}, name, None, None
    )
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


def test_the_reference_names_everything():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in pytgp.__all__ if f"`{name}" not in text] == []
