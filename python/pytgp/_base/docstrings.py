"""Completes the docstrings of public functions, so that shared arguments are described once."""

import inspect
import re
from collections.abc import Callable
from typing import Any

#: For any function that has the argument and does not describe it.
_COMMON = """
Args:
    X: The inputs, a row for each run. A vector is one column. Category and text columns are
        coded automatically, and rows with missing values are dropped.
    Z: The response, a value for each row of X.
    XX: Further inputs to predict at. The fit's `posterior` can predict anywhere later.
    pred_n: Whether to predict at X too, in the fields that start with `Zp_`.
    krige: Whether to keep the kriging summaries `km`, `ks2` and `vark`.
    zcov: Whether `Zp_s2` and `ZZ_s2` are covariance matrices, and not only variances.
    Ds2x: Whether to score each row of XX by how much a run there would lower the variance.
    sens_p: Settings for a sensitivity analysis; see `sens`.
    verb: 0 is silent, 1 shows a progress bar, and 2 to 4 print more and more detail.
    seed: An integer or a NumPy generator. The same seed gives the same bits on one machine.
    n_jobs: How many threads to use; by default, one for each core. It never changes the result.
    sampler: Only "exact". R's sampler exists for R's models alone.
    chains: How many independent chains to run, in parallel, and pool.
    executor: A `concurrent.futures` executor or a Dask client to run the work on. It never
        changes the result.
    ax: The Matplotlib axes to draw on; by default, those of a new figure.
"""


def _section(text: str, title: str) -> str:
    """With its heading and the blank line before it; empty if there is none."""
    found = re.search(rf"\n\n?{title}:(\n    .*)+", text)
    return found[0] if found else ""


def _entries(text: str) -> dict[str, str]:
    found = re.finditer(r"^    \**(\w+):.*(\n        .*)*", _section(text, "Args"), re.MULTILINE)
    return {entry[1]: entry[0] for entry in found}


def complete(function: Callable[..., Any], like: Callable[..., Any] | None = None) -> None:
    """Describe each argument, and the result: in the function's own words, or else in `like`'s."""
    own, other = inspect.getdoc(function), (like and inspect.getdoc(like)) or ""
    if not own:  # Python's -OO leaves no docstrings.
        return
    entries = _entries(_COMMON) | _entries(other) | _entries(own)
    lines = [entries[name] for name in inspect.signature(function).parameters if name in entries]
    arguments, result, example = (_section(own, title) for title in ("Args", "Returns", "Example"))
    summary = own.replace(arguments, "").replace(result, "").replace(example, "")
    described = "\n".join([summary, "", "Args:", *lines])
    function.__doc__ = described + (result or _section(other, "Returns")) + example
