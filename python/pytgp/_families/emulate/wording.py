"""The phrases that the summaries of one output and of many have in common."""

import textwrap
from typing import Any

import numpy as np

from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Transformed

#: An input matters if it accounts for this share of the variance.
MATTERS = 0.001
#: A transform or a tree is reported if its members have this much of the weight.
NOTABLE = 0.25


def some(items: list[str], most: int) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def item(label: str, text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent=f"  {label + ':':11}", subsequent_indent=" " * 13)


def inputs(shares: dict[Any, float]) -> str:
    ranked = sorted(shares, key=lambda name: -shares[name])
    active = [
        f"{name} {100 * shares[name]:.{0 if shares[name] >= 0.01 else 1}f}%"
        for name in ranked
        if shares[name] >= MATTERS
    ]
    idle = [name for name in shares if shares[name] < MATTERS]
    if not active:
        return "None of them matters."
    text = (
        f"Those that matter, by the share of the variance that involves each: {some(active, 12)}."
    )
    return text + (f" Little or no effect: {some(idle, 8)}." if idle else "")


def is_curved(member: Member) -> bool:
    """Whether the slope of its transform changes by over a third across the data."""
    outcome = member.leaf.outcome
    return isinstance(outcome, Transformed) and abs(outcome.a - outcome.b) > 0.3


def r_squared(r2: float) -> str:
    digits = int(np.clip(1 - np.log10(max(1 - r2, 1e-9)), 2, 5)) + 1
    return f"of {r2:.{digits}f}" if r2 < 0.99999 else "above 0.99999"


def accuracy(left_out: str, rmse: float | None, r2: float, coverage: float) -> str:
    """Outputs in different units have no RMSE in common."""
    scores = "an average R²" if rmse is None else f"an RMSE of {rmse:.3g} and an R²"
    return (
        f"Leaving out {left_out} gives {scores} {r_squared(r2)}, and 90% intervals hold "
        f"{coverage:.0%} of the rows. cross_validate() repeats the whole search in each fold."
    )
