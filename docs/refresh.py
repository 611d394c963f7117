"""Runs the code of some pages, and writes what it prints and draws back into them.

    python docs/refresh.py docs/tutorials/*.md

What a block prints replaces the `text` block after it. What it draws replaces the picture after
that. The page on R needs R's tgp.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from matplotlib import pyplot

BLOCK = re.compile(
    r"(?P<source>```py(?:thon)?\n(?P<code>.*?)```\n)(?:\n```text\n.*?```\n)?"
    r"(?P<picture>\n!\[[^\]]*\]\((?P<file>[^)]*)\)\n)?",
    re.DOTALL,
)


def run(folder, names, block):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(block["code"], names)
    if block["picture"]:
        pyplot.savefig(folder / block["file"], dpi=80)
    pyplot.close("all")
    lines = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
    output = f"\n```text\n{lines}```\n" if lines else ""
    return block["source"] + output + (block["picture"] or "")


def refresh(page):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for table in page.parent.glob("*.csv"):
            shutil.copy(table, scratch)
        text = BLOCK.sub(partial(run, page.parent, {}), page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    pyplot.switch_backend("Agg")
    for name in sys.argv[1:]:
        refresh(Path(name).resolve())
