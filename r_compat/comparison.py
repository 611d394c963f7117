"""Runs a model in R and in pytgp over several seeds, and reports how they differ."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import pytgp
from pytgp._base import checks, seeds
from pytgp._base.names import python_keys
from pytgp._base.types import Floats, Seed, TableLike
from pytgp.r_compat.agreement import agreement
from pytgp.r_compat.fields import layout, statistics
from pytgp.r_compat.session import RSession

MODELS = ("blm", "btlm", "bcart", "bgp", "bgpllm", "btgp", "btgpllm", "tgp")


@dataclass(frozen=True)
class Runs:
    """One side of a comparison."""

    #: For each field, a row for each run.
    values: dict[str, Floats]
    layout: dict[str, str]
    #: The median time of a run.
    seconds: float

    @classmethod
    def of(cls, results: Iterable[tuple[Any, float]]) -> "Runs":
        """From pairs of a result and its seconds."""
        rows, times = [], []
        described: dict[str, str] = {}
        for result, seconds in results:
            rows.append(statistics(result))
            times.append(seconds)
            described = described or layout(result)
        values = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return cls(values, described, float(np.median(times)))


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `compare`."""

    title: str
    #: For each field, the typical (root mean square) and worst difference of pytgp from R in units
    #: of Monte Carlo error, the limit that chance allows, and the verdict.
    table: pd.DataFrame
    #: Fields whose presence, type or shape differs.
    mismatches: list[str]
    #: The median time of a run on each side.
    r_seconds: float
    pytgp_seconds: float

    @classmethod
    def of(cls, title: str, theirs: Runs, ours: Runs, level: float) -> "Report":
        mismatches = [
            f"{path}: R has {theirs.layout.get(path)}; pytgp has {ours.layout.get(path)}"
            for path in theirs.layout | ours.layout
            if theirs.layout.get(path) != ours.layout.get(path)
        ]
        comparable = {
            name: values
            for name, values in theirs.values.items()
            if name in ours.values and values.shape[1] == ours.values[name].shape[1]
        }
        table = agreement(comparable, ours.values, level)
        return cls(title, table, mismatches, theirs.seconds, ours.seconds)

    @property
    def agrees(self) -> bool:
        return not self.mismatches and bool((self.table["verdict"] == "agrees").all())

    def __repr__(self) -> str:
        return "\n".join(
            [
                self.title,
                "pytgp less R, in units of Monte Carlo error:",
                self.table.to_string(float_format="%.2f", index_names=False),
                *self.mismatches,
                f"time per run: R {self.r_seconds:.3g} s, pytgp {self.pytgp_seconds:.3g} s "
                f"({self.r_seconds / self.pytgp_seconds:.1f} times as fast)",
                f"verdict: pytgp {'agrees with' if self.agrees else 'DIFFERS from'} R",
            ]
        )


def timed(model: str, *data: Any, **arguments: Any) -> tuple[pytgp.Fit, float]:
    start = time.perf_counter()
    fit = getattr(pytgp, model)(*data, **arguments)
    return fit, time.perf_counter() - start


def compare(
    model: str,
    X: TableLike,
    Z: TableLike,
    XX: TableLike = None,
    runs: int = 20,
    *,
    level: float = 1e-3,
    seed: Seed = None,
    n_jobs: int | None = None,
    **arguments: Any,
) -> Report:
    """Fit the model of this name `runs` times in R and in pytgp, and compare the results.

    Other keywords go to both sides. If both sample the same distribution, the verdict is wrong
    with probability `level`. With ``trace=True`` the means of the traces are compared too.
    """
    model = checks.choice("model", getattr(model, "__name__", model), MODELS, prefix=False)
    runs = checks.whole("runs", runs, 2)
    checks.require(1e-6 <= checks.number("level", level) < 1, "level", level, "be from 1e-6 to 1")
    arguments = {"verb": 0} | python_keys(arguments, None, "compare()")
    our_seeds, their_seeds = seeds.generator(seed).integers(2**31 - 1, size=(2, runs)).tolist()

    def ours(number: int) -> tuple[pytgp.Fit, float]:
        return timed(model, X, Z, XX, seed=number, n_jobs=n_jobs, **arguments)

    first = ours(our_seeds[0])  # Checks the arguments, and reads the tables for R.
    fit = first[0]
    fit._need_samples("compare")
    checks.require(fit.XX is None or fit.XX.notna().all(axis=None), "XX", XX, "be complete for R")
    data = fit.X, pd.DataFrame({fit.response: fit.Z}), fit.XX
    arguments_in_r = dict(arguments)
    if "basemax" in arguments or (model != "tgp" and fit.params.tree[4] < fit.d):
        arguments_in_r["basemax"] = fit.params.tree[4]
    if isinstance(arguments.get("splitmin"), str):  # R knows columns only by number.
        arguments_in_r["splitmin"] = list(fit.X.columns).index(arguments["splitmin"]) + 1
    with RSession() as session:
        theirs = Runs.of(session.call(model, *data, seed=s, **arguments_in_r) for s in their_seeds)
    with warnings.catch_warnings(action="ignore"):  # The first run has given them.
        mine = Runs.of(first if i == 0 else ours(s) for i, s in enumerate(our_seeds))
    return Report.of(f"{model}, {runs} runs a side, against {session.version}", theirs, mine, level)
