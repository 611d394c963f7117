"""What an emulator found, in plain words."""

import textwrap
from typing import Any

import numpy as np

from pytgp._analysis import Tree
from pytgp._families.emulate import cautions, formulas
from pytgp._families.emulate.findings import Findings
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Binary, Count, Sigmoid, Transformed

#: An input matters if it accounts for this share of the variance.
MATTERS = 0.001
#: A transform or a tree is reported if its members have this much of the weight.
NOTABLE = 0.25


def paragraphs(found: Findings) -> list[list[str]]:
    responses = found.model.data.responses
    if found.model.basis is not None:
        return [_field(found), cautions_of(found)]
    headings = [[f"{name}:"] if len(responses) > 1 else [] for name in responses]
    outputs = [heading + _output(found, j) for j, heading in enumerate(headings)]
    return [*outputs, cautions_of(found)]


def cautions_of(found: Findings) -> list[str]:
    return [line for text in cautions.of_data(found.model) for line in _item("Caution", text)]


def _some(items: list[str], most: int) -> str:
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def _item(label: str, text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent=f"  {label + ':':11}", subsequent_indent=" " * 13)


def _output(found: Findings, j: int) -> list[str]:
    accuracy, members = found.validation.accuracy.iloc[j], found.members(j)
    weights = members.groupby("kernel")["weight"].sum().sort_values(ascending=False)
    kinds = [f"{kernel} {weight:.0%}" for kernel, weight in weights.items()]
    scores = _accuracy(*accuracy[["left_out", "rmse", "r2", "coverage"]])
    if any(len(rows) for rows in found.sample.states.set_aside):
        scores += " It also scores the outliers, which these figures omit."
    return [
        *_item("Inputs", _inputs(found, found.importance.iloc[:, j].to_dict())),
        *_cheaper_code(found),
        *_outcome(found, j),
        *_outliers(found, j),
        *_item("Transform", _transform(found, j)),
        *_boundaries(found, j),
        *_regions(found, j),
        *_directions(found, j),
        *_trend(found, j),
        *_item("Kernels", _some(kinds, 4) + "." + _scales(found, j)),
        *_item("Accuracy", scores),
    ]


def _field(found: Findings) -> list[str]:
    """Outputs count by their variance."""
    model, accuracy = found.model, found.validation.accuracy
    assert model.basis is not None
    variances = model.data.Y.var(axis=0)
    weights = (
        variances / variances.sum()
        if variances.any()
        else np.full(len(variances), 1 / len(variances))
    )
    missed, rank = weights @ model.basis.unexplained, model.targets.shape[1]
    basis = (
        f"{rank} components stand for the {len(weights):,} outputs. They miss {100 * missed:.2g}% "
        "of the variance of a new run, and the intervals include that."
    )
    rmse, noise = np.sqrt(np.mean(accuracy["rmse"] ** 2)), np.sqrt(np.mean(found.noise_sd**2))
    treed = sum(found.tree_share(k) >= NOTABLE for k in range(rank))
    return [
        *_item("Basis", basis),
        *_item("Inputs", _inputs(found, (found.importance @ weights).to_dict())),
        *_item(
            "Noise",
            f"A standard deviation of {noise:.2g}, within the basis."
            if noise > 1e-4 * np.sqrt(variances.mean())
            else "None was found within the basis.",
        ),
        *_item("Transform", "None is used with a basis."),
        *_item(
            "Regions",
            f"Trees divide the inputs for {treed} of the components."
            if treed
            else "One. No split earned its place.",
        ),
        *_item(
            "Accuracy",
            _accuracy(
                accuracy["left_out"].mode()[0],
                rmse,
                weights @ accuracy["r2"],
                accuracy["coverage"].mean(),
            ),
        ),
    ]


def _inputs(found: Findings, shares: dict[Any, float]) -> str:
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
        f"Those that matter, by the share of the variance that involves each: {_some(active, 12)}."
    )
    return text + (f" Little or no effect: {_some(idle, 8)}." if idle else "")


def _cheaper_code(found: Findings) -> list[str]:
    if found.model.guide is None:
        return []
    ((column, (*_, cheaper, own)),) = found.model.settings.fidelity.items()
    runs = f"the {len(found.model.guide.model.data.X):,} runs with {column}={cheaper}"
    share = found.share(0, lambda member: member.is_guided)
    use = (
        f"{share:.0%} of the ensemble leans on {runs}."
        if share
        else f"It gains nothing from {runs}."
    )
    return _item(
        "Fidelity", f"This is the fit of {column}={own}. {use} Their own fit is `cheaper`."
    )


def _outcome(found: Findings, j: int) -> list[str]:
    """A binary result or a count has no noise apart from its outcome."""
    leaf = found.sample.states.by_target[j][0].leaf
    limits = found.model.limits(found.sample.states)[:, j]
    if isinstance(leaf.outcome, Binary):
        return _item("Outcome", "Binary: 0 or 1. The surface is the chance of a 1.")
    if isinstance(leaf.outcome, Count):
        extra = leaf.outcome.dispersion
        spread = "its mean, as in Poisson's law" if extra < 1e-3 else f"mean + {extra:.2g} mean²"
        return _item("Outcome", f"A count, whose variance is {spread}. The surface is its rate.")
    noise = _item("Noise", _noise(found, j) + _shape(found, j))
    if np.isinf(limits).all():
        return noise
    is_censored = found.sample.states.readings[j].limits is not None
    text = f"Real, from {limits[0]:g} to {limits[1]:g}."
    text += " A row at a limit may have passed it." * is_censored
    if np.isinf(found.model.settings.limits_of(j)).all():
        text += ' Many rows stop there; if it is no limit, pass outcome="real".'
    return _item("Outcome", text) + noise


def _shape(found: Findings, j: int) -> str:
    if found.share(j, lambda member: member.shape.tail_weight > 0) < NOTABLE:
        return ""
    shape = next(each.shape for each in found.sample.states.by_target[j] if each.shape.tail_weight)
    if abs(shape.tail_mean) < shape.tail_sd / 2:
        return " It has heavy tails."
    return f" It is skewed {'upwards' if shape.tail_mean > 0 else 'downwards'}."


def _noise(found: Findings, j: int) -> str:
    kind, stated = found.model.noise_kind(j), found.model.settings.noise_var
    sd = found.noise_sd[:, j] if stated is None else np.sqrt(stated[:, j])
    low, high = np.quantile(sd, [0.05, 0.95])
    if kind == "none" or (kind == "learned" and high <= 1e-4 * found.model.scaling.scale[j]):
        return (
            f"None{', as stated' if kind == 'none' else ' was found'}. The runs are interpolated."
        )
    size = (
        f"from {low:.2g} to {high:.2g}" if high > 1.5 * low else f"of {np.sqrt(np.mean(sd**2)):.3g}"
    )
    return f"A standard deviation {size}, as {kind}."


def _outliers(found: Findings, j: int) -> list[str]:
    rows = found.model.positions[found.sample.states.set_aside[j]]
    text = (
        f"Set aside, at positions {_some([str(row) for row in rows], 12)} (counted from 0). "
        "The intervals do not allow for more like them."
    )
    return _item("Outliers", text) if len(rows) else []


def _is_curved(member: Member) -> bool:
    """Whether the slope of its transform changes by over a third across the data."""
    outcome = member.leaf.outcome
    return isinstance(outcome, Transformed) and abs(outcome.a - outcome.b) > 0.3


def _transform(found: Findings, j: int) -> str:
    scaling, name = found.model.scaling, found.model.data.responses[j]
    share = found.share(j, lambda member: isinstance(member.leaf.outcome, Sigmoid))
    if share >= NOTABLE:
        return f"A logit, as {name} levels off at both ends, in {share:.0%} of the ensemble."
    share = found.share(j, _is_curved)
    if share < NOTABLE:
        return "None was needed."
    outcomes = [each.leaf.outcome for each in found.sample.states.by_target[j] if _is_curved(each)]
    pairs = [(each.a, each.b) for each in outcomes if isinstance(each, Transformed)]
    a, b = sorted(pairs, key=lambda pair: pair[0] - pair[1])[len(pairs) // 2]
    weight = f", in {share:.0%} of the ensemble."
    low, width = found.model.target(j, found.sample.states.readings[j]).span()
    if abs(a) < 0.3:
        return f"About exp({b / (width * scaling.scale[j]):.2g} {name}){weight}"
    pole = scaling.centre[j] + scaling.scale[j] * (low - width / np.expm1(a))
    if a < 0:
        distance = f"{pole:.3g} - {name}"
    elif abs(pole) < 1e-9 * scaling.scale[j]:
        distance = name
    else:
        distance = f"{name} {'+' if pole < 0 else '-'} {abs(pole):.3g}"
    if abs(b / a) < 0.1:
        return f"About log({distance}){weight}"
    return f"About {distance if distance == name else f'({distance})'}^{b / a:.2g}{weight}"


def _boundaries(found: Findings, j: int) -> list[str]:
    if found.edge_share(j) < NOTABLE:
        return []
    what = {"jump": "a jump across", "front": "a steep change across", "kink": "a kink along"}
    words = []
    for each in found.edges(j):
        formula = formulas.Formula(found.model, Polynomials.of(each), each.tilted)
        words.append(f"{what[each.kind]} {formula.boundary}")
    return _item(
        "Boundary", f"{found.edge_share(j):.0%} of the ensemble has {', and '.join(words)}."
    )


def _directions(found: Findings, j: int) -> list[str]:
    share = found.share(j, lambda member: bool(member.leaf.directions))
    if share < NOTABLE:
        return []
    leaf = next(each.leaf for each in found.sample.states.by_target[j] if each.leaf.directions)
    words = ", and along ".join(formulas.directions(found.model, leaf.directions))
    return _item("Ridges", f"{share:.0%} of the ensemble varies along {words}.")


def _trend(found: Findings, j: int) -> list[str]:
    share = found.share(j, lambda member: member.has_own_trend)
    if share < NOTABLE:
        return []
    trend = next(each.leaf.trend for each in found.sample.states.by_target[j] if each.has_own_trend)
    degree, count = Polynomials.of(trend).degree, len(Polynomials.of(trend).products)
    shape = "linear" if degree == 1 else f"a polynomial of degree {degree}"
    terms = f"{count} term{'s' * (count != 1)}"
    return _item("Trend", f"{share:.0%} of the ensemble has a mean that is {shape}, in {terms}.")


def _scales(found: Findings, j: int) -> str:
    share = found.share(j, lambda member: len(member.leaf.kernels) > 1)
    return f" {share:.0%} of the ensemble has a broad scale and a fine one." * (share >= NOTABLE)


def _regions(found: Findings, j: int) -> list[str]:
    share = found.tree_share(j)
    if share < NOTABLE <= found.edge_share(j):
        return []
    if share < NOTABLE:
        return _item(
            "Regions",
            f"One, mostly. Trees have {share:.0%} of the weight."
            if share
            else "One. No split earned its place.",
        )
    tree, data = Tree(found.model, found.typical(j, is_tree=True)), found.model.data
    texts = [f"mean {data.Y[rows, j].mean():.4g}" for rows in tree.members(data.X)]
    lines = tree.lines(texts)
    shown = lines if len(lines) <= 31 else [*lines[:30], "  ..."]
    text = f"Trees have {share:.0%} of the weight. One of them has these {len(texts)} regions:"
    return [*_item("Regions", text), *(" " * 11 + line for line in shown)]


def _accuracy(left_out: str, rmse: float, r2: float, coverage: float) -> str:
    digits = int(np.clip(1 - np.log10(max(1 - r2, 1e-9)), 2, 5)) + 1
    share = f"of {r2:.{digits}f}" if r2 < 0.99999 else "above 0.99999"
    return (
        f"Leaving out {left_out} gives an RMSE of {rmse:.3g} and an R² {share}, and 90% intervals "
        f"hold {coverage:.0%} of the rows. cross_validate() repeats the whole search in each fold."
    )
