"""Sphinx's settings. scripts/docs builds the site."""

import inspect
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import pytgp
import pytgp.r_compat
import pytgp.sklearn

project = html_title = "pytgp"
copyright = "the pytgp contributors"
release = pytgp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_rtype = False
# scikit-learn adds these to its estimators, with links into its own manual.
autodoc_default_options = {"exclude-members": "set_predict_request, set_score_request"}
html_theme = "furo"
html_math_renderer = "mathml"
html_show_sourcelink = False

OPTIONAL = ["sklearn.EmulatorRegressor", "sklearn.TreedGPRegressor", "r_compat.compare"]


def write_reference(app):
    """A page for each public function and class, from its docstring."""
    folder = Path(app.srcdir, "reference")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name in [*pytgp.__all__, *OPTIONAL]:
        thing = pytgp
        for part in name.split("."):
            thing = getattr(thing, part)
        if not callable(thing):
            continue
        is_class = inspect.isclass(thing)
        directive = "autoclass" if is_class else "autofunction"
        text = f"{name}\n{'=' * len(name)}\n\n.. {directive}:: pytgp.{name}\n"
        text += "   :members:\n   :undoc-members:\n   :show-inheritance:\n" * is_class
        if thing is pytgp.BaseFit:  # Its fields are in a private base class, which has no page.
            text += "   :inherited-members: Record\n"
        # Some file systems cannot tell `sens` from `Sens`.
        (folder / f"{name}{'-class' * is_class}.rst").write_text(text, encoding="utf-8")


def as_mathml(display):
    """Browsers render MathML themselves, so the site needs no script from elsewhere."""

    def visit(translator, node):
        room = '<math style="padding: 0.5em 0"' if display == "block" else "<math"
        translator.body.append(convert(node.astext(), display=display).replace("<math", room, 1))
        raise nodes.SkipNode

    return visit, None


def setup(app):
    app.connect("builder-inited", write_reference)
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
