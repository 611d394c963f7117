"""What an emulator found of its outputs together, in plain words."""

import numpy as np
import pandas as pd

from pytgp._base import Floats, gaps
from pytgp._families.emulate import wording
from pytgp._families.emulate.findings import Findings
from pytgp._families.emulate.wording import NOTABLE, item

#: Up to so many outputs are listed, and so many of the worst are named.
_MOST_LISTED, _WORST = 30, 3
#: Noise below this share of the outputs' deviation is not worth a number.
_NO_NOISE = 1e-4


def of_few(found: Findings) -> list[str]:
    """To follow a paragraph on each."""
    return ["Together:", *_gaps(found), *_errors(found), *_worst(found)]


def of_many(found: Findings) -> list[list[str]]:
    """The cells of a curve or a field count by their variance, and named outputs all alike."""
    model, accuracy = found.model, found.validation.accuracy
    variances = np.nan_to_num(gaps.var(model.data.Y))
    weights: Floats = np.sign(variances) if model.layout.kind == "numbers" else variances
    weights = weights / weights.sum() if weights.any() else np.full(len(weights), 1 / len(weights))
    scores = wording.accuracy(
        accuracy["left_out"].mode()[0],
        None if model.layout.kind == "numbers" else np.sqrt((accuracy["rmse"] ** 2).mean()),
        float(weights @ accuracy["r2"].fillna(0)),
        accuracy["coverage"].mean(),
    )
    lines = [
        *_gaps(found),
        *item("Basis", _basis(found, weights)),
        *item("Inputs", wording.inputs((found.importance.fillna(0) @ weights).to_dict())),
        *item("Noise", _noise(found, variances, weights)),
        *item("Transform", _transform(found)),
        *item("Regions", _regions(found)),
        *_errors(found),
        *item("Accuracy", scores),
        *_worst(found),
    ]
    return [lines, _table(accuracy)]


def _gaps(found: Findings) -> list[str]:
    Y, live = found.model.data.Y, found.model.live_count
    absent, holes = Y.shape[1] - live, np.isnan(Y).sum() - len(Y) * (Y.shape[1] - live)
    texts = [f"{absent:,} outputs have no values, and are predicted as NaN."] * (absent > 0)
    texts += [f"{holes:,} values are missing. The rest of their runs is used."] * int(holes > 0)
    return item("Gaps", " ".join(texts)) if texts else []


def _basis(found: Findings, weights: Floats) -> str:
    model, rank = found.model, len(found.sample.states.by_target)
    stand = f"{rank} component{'s stand' if rank > 1 else ' stands'} for the"
    outputs = f"{model.live_count:,} outputs"
    if model.basis is not None:
        missed = f"{100 * weights @ model.basis.unexplained:.2g}% of the variance of a new run"
        return f"{stand} {outputs}. They miss {missed}, and the intervals include that."
    if model.readout is None:
        return f"None. Each of the {outputs} has an ensemble of its own."
    left = 1 - model.readout.standardised_vectors**2 @ model.readout.components.var(axis=0)
    share = f"{100 * weights @ left.clip(0):.2g}% of the variance"
    return f"{stand} {outputs}. One more process predicts the rest, which is {share}."


def _noise(found: Findings, variances: Floats, weights: Floats) -> str:
    noise = np.nan_to_num(np.mean(found.noise_sd**2, axis=0))
    share = np.sqrt(weights @ (noise / np.where(variances > 0, variances, np.inf)))
    if share < _NO_NOISE:
        return "None was found."
    if found.model.layout.kind == "numbers":
        return f"Typically {100 * share:.2g}% of an output's standard deviation."
    return (
        f"A standard deviation of {np.sqrt(noise.sum() / found.model.live_count):.2g} on average."
    )


def _transform(found: Findings) -> str:
    readout, targets = found.model.readout, range(len(found.sample.states.by_target))
    if readout is not None:
        count = int(readout.links.is_logged.sum())
        return f"Logs, of the {count:,} outputs that are positive." if count else "None was needed."
    count = sum(found.share(k, wording.is_curved) >= NOTABLE for k in targets)
    return f"{count:,} of the outputs have one." if count else "None is used."


def _regions(found: Findings) -> str:
    targets = range(len(found.sample.states.by_target))
    count = sum(max(found.tree_share(k), found.edge_share(k)) >= NOTABLE for k in targets)
    what = "components" if found.model.has_components else "outputs"
    divided = f"Trees or boundaries divide the inputs for {count:,} of the {what}."
    return divided if count else "One. No split earned its place."


def _errors(found: Findings) -> list[str]:
    correlation, names = found.model.output_correlation, found.model.data.responses
    if correlation is None:
        return []
    if correlation.is_none:
        return item("Errors", "The left-out runs show no correlation between the outputs' errors.")
    text = "They are correlated between outputs, as draws and output_cov show."
    if len(names) <= _MOST_LISTED:
        pairs = np.triu(correlation.matrix, 1)
        first, second = np.unravel_index(np.argmax(np.abs(pairs)), pairs.shape)
        text += f" The most are {names[first]} and {names[second]}, at {pairs[first, second]:.2f}."
    return item("Errors", text)


def _worst(found: Findings) -> list[str]:
    """In a field, cells that hardly vary have a poor R² that matters to nobody."""
    accuracy = found.validation.accuracy.dropna()
    count = _WORST if len(accuracy) > _MOST_LISTED else 1
    worst = accuracy.nsmallest(count, "r2")["r2"].items()
    text = "; ".join(f"{name!r}, with an R² {wording.r_squared(r2)}" for name, r2 in worst) + "."
    if found.model.layout.kind != "numbers":
        text += (
            f" The largest RMSE is {accuracy['rmse'].max():.3g}, at {accuracy['rmse'].idxmax()!r}."
        )
    return item("Worst", text + " diagnostics() lists them all." * (len(accuracy) > _MOST_LISTED))


def _table(accuracy: pd.DataFrame) -> list[str]:
    if len(accuracy) > _MOST_LISTED:
        return []
    formats = {"rmse": "{:.3g}".format, "r2": "{:.5f}".format, "coverage": "{:.0%}".format}
    text = accuracy[list(formats)].dropna().to_string(formatters=formats)
    return [f"  {line}" for line in text.splitlines()]
