"""The examples run, with short chains; and the code in the documentation runs as it stands."""

import re
import runpy
import sys
from pathlib import Path

import pytest

import pytgp

ROOT = Path(__file__).parent.parent
EXAMPLES = [path for path in sorted(ROOT.glob("examples/*.py")) if path.stem != "setting"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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
    figures = re.findall(r'save\("(.+)"\)|savefig\("(.+)\.png"', path.read_text())
    assert {each.stem for each in tmp_path.iterdir()} == {"".join(names) for names in figures}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page):
    """Blocks marked `python` run in order. Those marked `py` need R or a cluster."""
    text, names = page.read_text(), {}
    for language, code in re.findall(r"```(python|py)\n(.*?)```", text, re.DOTALL):
        compiled = compile(code, str(page), "exec")
        if language == "python":
            exec(compiled, names)
    links = re.findall(r"\]\((?!http)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_names_everything():
    text = (ROOT / "docs/api.md").read_text()
    assert [name for name in pytgp.__all__ if f"`{name}" not in text] == []
