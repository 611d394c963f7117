"""The paragraphs of a fit's summary."""

import html

import numpy as np
import pandas as pd

from pytgp._analysis import Sens
from pytgp._base.names import listed
from pytgp._sampling import Model, Sample


class Text(str):
    """A string that shows as itself at the prompt."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def heading(model: Model, sample: Sample, nn: int) -> list[str]:
    data, (settings, run) = model.data, model.describe(sample)
    is_field = len(model.output_shape) > 1
    formula = f"{model.layout.name if is_field else listed(data.responses)} ~ {listed(data.names)}"
    lines = [f"data:     {formula}; n={len(data.X)}, d={len(data.schema.names)}, nn={nn}", *run]
    if "moves" in sample.extras and sample.size > 0:
        best, leaves = sample.best, len(sample.best.leaves)
        size = "1 leaf" if leaves == 1 else f"{leaves} leaves"
        lines.append(f"MAP tree: {size}, height {best.height[0]}, lpost {best.lpost[0]:.2f}")
    title = f"pytgp {model.name} ({', '.join(settings)})"
    return [title, *(f"  {line}" for line in lines)]


def as_html(lines: list[str]) -> str:
    """A heading as a small table, for notebooks."""
    title, *rest = map(html.escape, lines)
    cell = '<td style="text-align: left">{}</td>'
    rows = [
        f"<tr>{''.join(cell.format(part.strip()) for part in line.split(':', 1))}</tr>"
        for line in rest
    ]
    caption = f'<caption style="text-align: left"><b>{title}</b></caption>'
    # The classes keep a "$" in a name from being typeset as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{"".join(rows)}</table>'


def tree_moves(sample: Sample, gpcs: pd.DataFrame) -> list[str]:
    shares = np.bincount(sample.states.leaf_counts, sample.weights)
    shares = shares / shares.sum()
    sizes = [f"{size}: {share:.0%}" for size, share in enumerate(shares) if share >= 0.005]
    rates = [f"{move} {rate:.1%}" for move, rate in gpcs.iloc[0].dropna().items()]
    return [f"  leaves:   {', '.join(sizes)}", f"  accepted: {', '.join(rates)}"]


def parameters(trace: pd.DataFrame) -> list[str]:
    table = trace.quantile([0.05, 0.5, 0.95]).T.set_axis(["5%", "median", "95%"], axis=1)
    return table.to_string(float_format="%.4g").splitlines()


def sobol_indices(sens: Sens, names: list[str], response: str | None) -> list[str]:
    frame = pd.DataFrame({"first-order": sens.S.mean(axis=0), "total": sens.T.mean(axis=0)}, names)
    of = f" of {response}" if response else ""
    return [f"Sobol indices{of} (posterior means):", frame.to_string(float_format="%.3f")]


def inflated_indices(noise_share: float) -> list[str]:
    if noise_share < 0.02:
        return []
    return [
        f"Noise is about {noise_share:.0%} of the variance. R's method adds it to every total.",
        "For the indices of the surface alone, call sensitivity() or pass sampler='exact'.",
    ]
