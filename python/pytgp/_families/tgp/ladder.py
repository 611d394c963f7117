"""The ladder of temperatures for importance tempering: R's `itemps`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, Ints, checks
from pytgp._base.checks import require
from pytgp._base.names import Record, Settings, accepts_r_names, python_keys
from pytgp._families.tgp.params import entries_of

COMBINATIONS = ("opt", "naive", "st")


@dataclass
class Itemps(Settings):
    """A ladder of inverse temperatures."""

    #: Step e of the pseudo-prior's adaptation has the size c0 / (e + n0); zeros turn it off.
    c0n0: Floats
    #: The inverse temperatures, decreasing.
    k: Floats
    #: The pseudo-prior of the rungs.
    pk: Floats
    #: How often each rung has been visited.
    counts: Ints
    #: How the weights of the rungs are combined: "opt", "naive" or "st".
    lambda_: str


def is_tempered(ladder: Itemps) -> bool:
    return len(ladder.k) > 1 or bool(ladder.k[0] != 1)


@accepts_r_names()
def default_itemps(
    m: int = 40,
    type: str = "geometric",
    k_min: float = 0.1,
    c0n0: Any = (100, 1000),
    lambda_: str = "opt",
) -> Itemps:
    """Make a ladder of temperatures for a model's `itemps`. A heated chain visits more trees.

    Args:
        m: The number of rungs. A single rung is importance sampling at `k_min`.
        type: How they are spaced: "geometric", "harmonic" or "sigmoidal".
        k_min: The power of the likelihood on the hottest rung. The first rung has the power 1.
        c0n0: The gain and the delay with which the chain learns to visit all rungs equally.
        lambda_: How the rungs' samples are combined: "opt" for the largest effective size,
            "naive" by their raw weights, or "st" to keep only the first rung's.

    Returns:
        An `Itemps`.

    Example:
        >>> pytgp.default_itemps(3, k_min=0.25).k.round(2).tolist()
        [1.0, 0.5, 0.25]
    """
    m = checks.whole("m", m, 1, 10**6)
    spacing = checks.choice("type", type, ("geometric", "harmonic", "sigmoidal"))
    k_min = checks.number("k_min", k_min)
    lambda_ = checks.choice("lambda_", lambda_, COMBINATIONS)
    require(0 <= k_min < 1, "k_min", k_min, "be at least 0 and below 1")
    if m == 1:
        return read_ladder({"k": k_min, "c0n0": (0, 0), "lambda": "naive"})
    require(k_min > 0 or spacing == "geometric", "k_min", k_min, f"be positive for {spacing!r}")
    t = np.linspace(0, 1, m)
    if spacing == "geometric":
        k = k_min**t
    elif spacing == "harmonic":
        k = k_min / (k_min + t * (1 - k_min))
    else:
        k = 1.01 / (1 + np.exp((1 - t) * np.log(0.01) + t * (np.log(1.01 - k_min) - np.log(k_min))))
    k[0] = 1
    return read_ladder({"k": k, "c0n0": c0n0, "lambda": lambda_})


def read_ladder(itemps: object) -> Itemps:
    """A valid ladder from None, a record, dictionary or data frame, k alone, or columns (k, pk)."""
    if itemps is None:
        return Itemps(np.zeros(2, np.int64), np.ones(1), np.ones(1), np.zeros(1, np.int64), "opt")
    given = python_keys(_entries(itemps), ("c0n0", "k", "pk", "counts", "lambda_"), "itemps")
    given = {name: value for name, value in given.items() if value is not None}
    k = checks.numbers("itemps k", given.get("k"))
    require(len(k) > 0 and 0 <= k.min() <= k.max() <= 1e6, "itemps k", k, "be from 0 to 1e6")
    pk = checks.numbers("itemps pk", given.get("pk", np.ones(len(k))), len(k))
    require(pk.min() > 0 and pk.min() / pk.max() > 0, "itemps pk", pk, "be positive")
    counts = checks.numbers("itemps counts", given.get("counts", np.zeros(len(k))), len(k))
    is_count = (counts >= 0) & (counts < 1e15) & (counts == np.floor(counts))
    require(is_count.all(), "itemps counts", counts, "be whole numbers of at least 0")
    c0n0 = checks.numbers("itemps c0n0", given.get("c0n0", (100, 1000)), 2)
    require(0 <= c0n0.min() <= c0n0.max() < 2**31, "itemps c0n0", c0n0, "be from 0 to 2^31")
    combination = checks.choice("itemps lambda", given.get("lambda_", "opt"), COMBINATIONS)
    require(combination != "st" or k.max() == 1, "itemps k", k, "have 1 as its largest for 'st'")
    order = np.argsort(-k, kind="stable")
    pk = pk / pk.max() if pk.max() > 1 else pk
    pk = pk if abs(pk.sum() - 1) < 1e-12 else pk / pk.sum()
    c0n0 = c0n0.astype(np.int64) if (c0n0 == np.floor(c0n0)).all() else c0n0
    return Itemps(c0n0, k[order], pk[order], counts[order].astype(np.int64), combination)


def _entries(itemps: object) -> dict[str, Any]:
    if isinstance(itemps, pd.DataFrame):
        # A data frame repeats down its rows what is not given by rung.
        leading: dict[object, Any] = {"c0n0": slice(2), "lambda": 0, "lambda_": 0}
        return {
            str(name): itemps[name].to_numpy()[leading.get(name, slice(None))] for name in itemps
        }
    if isinstance(itemps, Mapping | Record):
        return entries_of(itemps, "itemps")
    values = checks.array("itemps", itemps, "be a ladder, or its inverse temperatures")
    if values.ndim == 2 and values.shape[1] == 2:
        return {"k": values[:, 0], "pk": values[:, 1]}
    return {"k": values}
