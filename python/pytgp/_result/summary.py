"""A fit in words."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pytgp._input.problem import Box, Problem
from pytgp._input.schema import Schema
from pytgp._result import diagnostics, tables
from pytgp._run.sample import Ess
from pytgp._run.states import States, Trees, inside
from pytgp._types import Floats

if TYPE_CHECKING:
    from pytgp._result.fit import Fit


class Text(str):
    """A string that shows as itself at the prompt."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def model_name(problem: Problem) -> str:
    """The model function that has these priors."""
    slope = problem.priors.linear[0]
    if slope < 0 and problem.treed and not problem.priors.linear_mean:
        return "bcart"
    return "b" + "t" * problem.treed + ("lm" if slope < 0 else "gpllm" if slope > 0 else "gp")


def brief(fit: Fit) -> str:
    problem, sample = fit._job.problem, fit._sample
    settings = [f"meanfn={problem.params.meanfn!r}", f"bprior={problem.params.bprior!r}"]
    settings += [f"corr={problem.params.corr!r}"] * problem.priors.has_gp
    settings += ["sampler='exact'"] * problem.exact + [f"chains={fit.chains}"] * (fit.chains > 1)
    inputs = ", ".join(problem.schema.names[:8]) + ", ..." * (fit.d > 8)
    lines = [
        f"pytgp {model_name(problem)} ({', '.join(settings)})",
        f"  data:     {fit.response} ~ {inputs}; n={fit.n}, d={fit.d}, nn={fit.nn}",
    ]
    if fit._job.options.mode == "chain":
        lines.append(
            f"  samples:  {fit._sample_count:,} (BTE={tuple(fit.BTE.tolist())}, R={fit.R})"
        )
    else:
        lines.append("  samples:  the MAP state alone")
    if sample.size > 0:
        best = sample.records.best()
        leaves = int(best.leaf_counts[0])
        size = "1 leaf" if leaves == 1 else f"{leaves} leaves"
        lines.append(f"  MAP tree: {size}, height {best.height[0]}, lpost {best.lpost[0]:.2f}")
    return "\n".join(lines)


def full(fit: Fit) -> Text:
    problem, sample = fit._job.problem, fit._sample
    lines = [brief(fit)]
    if isinstance(fit.ess, Ess):
        lines.append(f"  tempering: {len(fit.itemps.k)} rungs, ESS {fit.ess.combined:.1f}")
    if problem.treed and len(sample.states) > 1:
        lines += mixing_lines(sample.states, sample.weights, fit.gpcs)
    if diagnostics.possible(sample.states, sample.chains):
        lines += [
            "",
            *diagnostics.in_words(fit.diagnostics(), exact=problem.exact, chains=fit.chains),
        ]
    if sample.size > 0:
        lines += ["", "MAP tree, in original units:", *_tree_lines(problem, sample.records.best())]
    if fit.sens is not None:
        indices = {"first-order": fit.sens.S.mean(axis=0), "total": fit.sens.T.mean(axis=0)}
        frame = pd.DataFrame(indices, index=problem.schema.names)
        lines += ["", "Sobol indices (posterior means):", frame.to_string(float_format="%.3f")]
    return Text("\n".join(lines))


def mixing_lines(states: Trees, weights: Floats | None, gpcs: pd.DataFrame) -> list[str]:
    shares = np.bincount(states.leaf_counts, weights)
    shares = shares / shares.sum()
    sizes = [f"{size}: {share:.0%}" for size, share in enumerate(shares) if share >= 0.005]
    rates = [f"{move} {rate:.1%}" for move, rate in gpcs.iloc[0].dropna().items()]
    return [f"  leaves:   {', '.join(sizes)}", f"  accepted: {', '.join(rates)}"]


def condition(schema: Schema, box: Box, column: int, value: float, *, left: bool) -> str:
    """One side of a split, in the user's terms."""
    if column >= schema.continuous:
        levels = [(each.name, level) for each in schema.inputs for level in each.indicators]
        name, level = levels[column - schema.continuous]
        return f"{name} {'!=' if left else '=='} {level}"
    each = [each for each in schema.inputs if each.kind != "category"][column]
    text = f"{value:.6g}"
    if each.kind == "date":
        text = str(np.datetime64(round(value * 86400), "s")).removesuffix("T00:00:00")
    elif abs(float(text) - value) > 1e-4 * box.width[column]:
        text = repr(float(value))
    return f"{each.name} {'<=' if left else '>'} {text}"


def tree_lines(
    schema: Schema,
    X: Floats,
    Xsplit: Floats,
    state: Trees,
    describe: Callable[[int, Floats, Floats], str],
) -> list[str]:
    """A line for each node. describe(position, low, high) ends that of a leaf."""
    box, values = Box.around(Xsplit), tables.split_values(Xsplit, state)
    unit = box.to_unit(X)
    lines, position = [], {}
    for i, (number, low, high) in enumerate(state.walk(X.shape[1])):
        position[number] = i
        text = "all rows"
        if number > 1:
            above = position[number // 2]
            text = condition(schema, box, state.column[above], values[above], left=number % 2 == 0)
        text = f"{'  ' * number.bit_length()}{text}: n={inside(unit, low, high).sum()}"
        lines.append(text if state.column[i] >= 0 else f"{text}, {describe(i, low, high)}")
    return lines


def _tree_lines(problem: Problem, state: States) -> list[str]:
    frame, switches = (
        tables.tree_frame(problem, state),
        iter(tables.switches(problem.params, state)),
    )

    def describe(position: int, low: Floats, high: Floats) -> str:
        mean = problem.Z[inside(problem.box.to_unit(problem.X), low, high)].mean()
        return f"mean {mean:.4g}, {_leaf_text(problem, frame.iloc[position], next(switches))}"

    return tree_lines(problem.schema, problem.X, problem.Xsplit, state, describe)


def _leaf_text(problem: Problem, leaf: pd.Series[float], switches: Floats) -> str:
    names, nugget = problem.schema.names, leaf.get("nug", leaf.get("nugc", 0.0))
    if switches.any() and problem.params.corr != "twovar":
        kind = "GP"
        if not switches.all():
            kind += " in " + ", ".join(names[j] for j in np.flatnonzero(switches))
        return f"{kind}, noise sd {problem.scale * np.sqrt(leaf['s2'] * nugget):.3g}"
    m = len(problem.params.beta)
    beta = problem.scale * leaf[tables.numbered("bmu", m)].to_numpy(dtype=float)
    slopes = beta[1:] / problem.box.width[: m - 1]
    text = f"{problem.centre + beta[0] - slopes @ problem.box.low[: m - 1]:.4g}"
    for slope, name in zip(slopes, names, strict=False):
        text += f" {'-' if slope < 0 else '+'} {abs(slope):.4g} {name}"
    noise = problem.scale * np.sqrt(leaf["s2"] * (1 + nugget))
    return f"{problem.response} = {text}, noise sd {noise:.3g}"
