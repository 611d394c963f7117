"""A leaf as one row of numbers: the columns of `fit.trees`, and the layout of format 1's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from pytgp._base import Document, Floats, Ints
from pytgp._base.documents import check
from pytgp._families.emulate import terms
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.sites import Coordinate
from pytgp._families.emulate.spec import SMOOTHNESSES, Fitted, Kernel, Leaf, Member, Rule
from pytgp._sampling import States

#: A row has these, and then the second four for each input.
_ENTRIES = (
    *("product", "smoothness", "neighbours", "subset", "noisy", "bent", "transformed"),
    *("transform_a", "transform_b", "log_nugget", "s2", "log_evidence", "freedom"),
)
_INPUT_ENTRIES = ("on", "log_rate", "logit_weight", "bend")


def table(members: Sequence[Member], inputs: Sequence[Coordinate]) -> pd.DataFrame:
    """A row for each leaf. What it has no term for is 0."""
    own = [f"{name}.{each.name}" for each in inputs for name in _INPUT_ENTRIES]
    columns, rows = [*_ENTRIES, *own], []
    for member in members:
        recorded = [dict(zip(columns, row, strict=True)) for row in member.recorded_rows]
        rows += recorded or [_entries(leaf, inputs) for leaf in member.leaves]
    return pd.DataFrame(rows, columns=columns).astype(np.float64).fillna(0)


def _entries(leaf: Leaf, inputs: Sequence[Coordinate]) -> dict[str, float]:
    found = {
        "product": leaf.kernel.product,
        "smoothness": SMOOTHNESSES.index(leaf.kernel.smoothness),
        "neighbours": getattr(leaf.solver, "neighbours", 0),
        "noisy": not isinstance(leaf.noise, terms.NoNoise),
        "s2": np.exp(leaf.log_s2),
        "log_evidence": leaf.fitted.log_evidence,
        "freedom": leaf.fitted.freedom,
    }
    if isinstance(leaf.solver, terms.Dense) and leaf.solver != terms.Dense():
        found["subset"] = leaf.solver.sites
    if isinstance(leaf.noise, terms.ConstantNoise | terms.VaryingNoise):
        found["log_nugget"] = leaf.noise.log_nugget
    if isinstance(leaf.noise, terms.StatedNoise):
        found["log_nugget"] = -leaf.log_s2
    if isinstance(outcome := leaf.outcome, terms.Transformed):
        learned = outcome.learns_pole + outcome.learns_power
        found |= {"transformed": learned, "transform_a": outcome.a, "transform_b": outcome.b}
    if isinstance(outcome, terms.Sigmoid):
        found["transformed"] = 2
    names = {each.columns.start: each.name for each in inputs}
    for feature in leaf.inputs:
        own = {"on": 1, "log_rate": feature.log_rate, "logit_weight": feature.logit_weight}
        if isinstance(feature, terms.Bent):
            own["bend"], found["bent"] = feature.bend, 1
        found |= {f"{entry}.{names[feature.column]}": value for entry, value in own.items()}
    return found


@dataclass(frozen=True)
class RowStates(States):
    """The states of format 1, as its pickles hold them. The inherited fields are one target's."""

    others: tuple[States, ...]
    set_aside: tuple[Ints, ...]

    @classmethod
    def read(cls, entry: Document, d: int) -> "RowStates":
        parts = [dict(entry[str(k)]) for k in range(len(entry))]
        set_aside = tuple(part.pop("set_aside") for part in parts)
        check(all(rows.dtype.kind == "i" and rows.ndim == 1 for rows in set_aside), "the outliers")
        first, *others = (States.from_document(part, d) for part in parts)
        return cls(**first.arrays(), others=tuple(others), set_aside=set_aside)

    def migrated(self, inputs: Sequence[Coordinate], is_stated: Sequence[bool]) -> Members:
        """`is_stated` says, for each target, whether its noise was stated."""
        targets = zip((self, *self.others), is_stated, strict=True)
        members = [_members(states, inputs, stated) for states, stated in targets]
        return Members.of(members, [Reading(rows) for rows in self.set_aside])


def _members(states: States, inputs: Sequence[Coordinate], is_stated: bool) -> list[Member]:
    width = len(_ENTRIES) + len(inputs) * len(_INPUT_ENTRIES)
    check(states.leaves.shape == (states.leaf_counts.sum(), width), "the number of leaves")
    check(len(states.column) == len(states.value) == states.nodes.sum(), "the number of nodes")
    rules = map(Rule, states.column.tolist(), states.value.tolist())
    rows, members = iter(states.leaves), []
    for nodes, lpost in zip(states.nodes.tolist(), states.lpost.tolist(), strict=True):
        own = [next(rows) for _ in range((nodes + 1) // 2)]
        leaves = tuple(_leaf(row, inputs, is_stated) for row in own)
        log_prior = lpost - sum(leaf.fitted.log_evidence for leaf in leaves)
        tree, recorded = tuple(islice(rules, nodes)), tuple(tuple(row.tolist()) for row in own)
        members.append(Member(leaves, tree, log_prior, recorded_rows=recorded))
    return members


def _leaf(row: Floats, inputs: Sequence[Coordinate], is_stated: bool) -> Leaf:
    own = dict(zip(_ENTRIES, row.tolist(), strict=False))
    check(own["smoothness"] in range(len(SMOOTHNESSES)) and own["s2"] > 0, "a leaf")
    features: list[terms.Feature] = []
    by_input = row[len(_ENTRIES) :].reshape(len(inputs), -1).tolist()
    for each, (on, log_rate, logit_weight, bend) in zip(inputs, by_input, strict=True):
        if on and each.can_bend and (own["bent"] or bend):
            features.append(terms.Bent(each.columns.start, log_rate, logit_weight, bend))
        elif on:
            features += each.features(log_rate, logit_weight)

    noise: terms.Noise = terms.NoNoise()
    log_s2 = float(np.log(own["s2"]))
    if own["noisy"] and is_stated:
        noise, log_s2 = terms.StatedNoise(), -own["log_nugget"]
    elif own["noisy"]:
        noise = terms.ConstantNoise(own["log_nugget"])

    outcome: terms.Outcome = terms.Untransformed()
    a, b, learned = own["transform_a"], own["transform_b"], own["transformed"]
    if a != b:
        outcome = terms.Transformed(a, b, learns_pole=learned >= 2, learns_power=learned >= 1)

    solver: terms.Solver = terms.Dense(int(own["subset"])) if own["subset"] else terms.Dense()
    if own["neighbours"]:
        solver = terms.Local(int(own["neighbours"]))

    kernel = Kernel(bool(own["product"]), SMOOTHNESSES[int(own["smoothness"])], tuple(features))
    is_plateau = own["freedom"] == 0 and not features
    fitted = Fitted(own["log_evidence"], own["freedom"], is_plateau)
    return Leaf((kernel,), terms.ConstantTrend(), noise, outcome, solver, log_s2, fitted)
