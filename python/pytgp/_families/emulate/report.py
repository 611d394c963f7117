"""What an emulator found, in plain words."""

import numpy as np

from pytgp._analysis import Tree
from pytgp._base import gaps
from pytgp._families.emulate import cautions, formulas, output_report, wording
from pytgp._families.emulate.findings import Findings
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.terms import Binary, Count, Sigmoid, Transformed
from pytgp._families.emulate.wording import NOTABLE, is_curved, item, some


def paragraphs(found: Findings) -> list[list[str]]:
    model, responses = found.model, found.model.data.responses
    if model.has_components or len(responses) > model.policy.most_unshared_outputs:
        return [*output_report.of_many(found), cautions_of(found)]
    if len(responses) == 1:
        return [_output(found, 0), cautions_of(found)]
    live = np.flatnonzero(~np.isnan(model.scaling.centre)).tolist()
    outputs = [[f"{responses[j]}:", *_output(found, j)] for j in live]
    return [*outputs, output_report.of_few(found), cautions_of(found)]


def cautions_of(found: Findings) -> list[str]:
    return [line for text in cautions.of_data(found.model) for line in item("Caution", text)]


def _output(found: Findings, j: int) -> list[str]:
    accuracy, members = found.validation.accuracy.iloc[j], found.members(j)
    weights = members.groupby("kernel")["weight"].sum().sort_values(ascending=False)
    kinds = [f"{kernel} {weight:.0%}" for kernel, weight in weights.items()]
    scores = wording.accuracy(*accuracy[["left_out", "rmse", "r2", "coverage"]])
    if any(len(rows) for rows in found.sample.states.set_aside):
        scores += " It also scores the outliers, which these figures omit."
    return [
        *item("Inputs", wording.inputs(found.importance.iloc[:, j].to_dict())),
        *_cheaper_code(found),
        *_outcome(found, j),
        *_outliers(found, j),
        *item("Transform", _transform(found, j)),
        *_boundaries(found, j),
        *_regions(found, j),
        *_directions(found, j),
        *_trend(found, j),
        *item("Kernels", some(kinds, 4) + "." + _scales(found, j)),
        *item("Accuracy", scores),
    ]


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
    return item("Fidelity", f"This is the fit of {column}={own}. {use} Their own fit is `cheaper`.")


def _outcome(found: Findings, j: int) -> list[str]:
    """A binary result or a count has no noise apart from its outcome."""
    leaf = found.sample.states.by_target[j][0].leaf
    limits = found.model.limits(found.sample.states)[:, j]
    if isinstance(leaf.outcome, Binary):
        return item("Outcome", "Binary: 0 or 1. The surface is the chance of a 1.")
    if isinstance(leaf.outcome, Count):
        extra = leaf.outcome.dispersion
        spread = "its mean, as in Poisson's law" if extra < 1e-3 else f"mean + {extra:.2g} mean²"
        return item("Outcome", f"A count, whose variance is {spread}. The surface is its rate.")
    noise = item("Noise", _noise(found, j) + _shape(found, j))
    if np.isinf(limits).all():
        return noise
    is_censored = found.sample.states.readings[j].limits is not None
    text = f"Real, from {limits[0]:g} to {limits[1]:g}."
    text += " A row at a limit may have passed it." * is_censored
    if np.isinf(found.model.settings.limits_of(j)).all():
        text += ' Many rows stop there; if it is no limit, pass outcome="real".'
    return item("Outcome", text) + noise


def _shape(found: Findings, j: int) -> str:
    if found.share(j, lambda member: member.shape.tail_weight > 0) < NOTABLE:
        return ""
    shape = next(each.shape for each in found.sample.states.by_target[j] if each.shape.tail_weight)
    if abs(shape.tail_mean) < shape.tail_sd / 2:
        return " It has heavy tails."
    return f" It is skewed {'upwards' if shape.tail_mean > 0 else 'downwards'}."


def _noise(found: Findings, j: int) -> str:
    kind, stated = found.model.noise_kind(j), found.model.settings.noise_var
    sd = (
        found.noise_sd[:, j]
        if stated is None
        else np.sqrt(stated[~np.isnan(found.model.data.Y[:, j]), j])
    )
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
        f"Set aside, at positions {some([str(row) for row in rows], 12)} (counted from 0). "
        "The intervals do not allow for more like them."
    )
    return item("Outliers", text) if len(rows) else []


def _transform(found: Findings, j: int) -> str:
    scaling, name = found.model.scaling, found.model.data.responses[j]
    share = found.share(j, lambda member: isinstance(member.leaf.outcome, Sigmoid))
    if share >= NOTABLE:
        return f"A logit, as {name} levels off at both ends, in {share:.0%} of the ensemble."
    share = found.share(j, is_curved)
    if share < NOTABLE:
        return "None was needed."
    outcomes = [each.leaf.outcome for each in found.sample.states.by_target[j] if is_curved(each)]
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
    return item(
        "Boundary", f"{found.edge_share(j):.0%} of the ensemble has {', and '.join(words)}."
    )


def _directions(found: Findings, j: int) -> list[str]:
    share = found.share(j, lambda member: bool(member.leaf.directions))
    if share < NOTABLE:
        return []
    leaf = next(each.leaf for each in found.sample.states.by_target[j] if each.leaf.directions)
    words = ", and along ".join(formulas.directions(found.model, leaf.directions))
    return item("Ridges", f"{share:.0%} of the ensemble varies along {words}.")


def _trend(found: Findings, j: int) -> list[str]:
    share = found.share(j, lambda member: member.has_own_trend)
    if share < NOTABLE:
        return []
    trend = next(each.leaf.trend for each in found.sample.states.by_target[j] if each.has_own_trend)
    degree, count = Polynomials.of(trend).degree, len(Polynomials.of(trend).products)
    shape = "linear" if degree == 1 else f"a polynomial of degree {degree}"
    terms = f"{count} term{'s' * (count != 1)}"
    return item("Trend", f"{share:.0%} of the ensemble has a mean that is {shape}, in {terms}.")


def _scales(found: Findings, j: int) -> str:
    share = found.share(j, lambda member: len(member.leaf.kernels) > 1)
    return f" {share:.0%} of the ensemble has a broad scale and a fine one." * (share >= NOTABLE)


def _regions(found: Findings, j: int) -> list[str]:
    share = found.tree_share(j)
    if share < NOTABLE <= found.edge_share(j):
        return []
    if share < NOTABLE:
        return item(
            "Regions",
            f"One, mostly. Trees have {share:.0%} of the weight."
            if share
            else "One. No split earned its place.",
        )
    tree, data = Tree(found.model, found.typical(j, is_tree=True)), found.model.data
    texts = [f"mean {gaps.mean(data.Y[rows, j]):.4g}" for rows in tree.members(data.X)]
    lines = tree.lines(texts)
    shown = lines if len(lines) <= 31 else [*lines[:30], "  ..."]
    text = f"Trees have {share:.0%} of the weight. One of them has these {len(texts)} regions:"
    return [*item("Regions", text), *(" " * 11 + line for line in shown)]
