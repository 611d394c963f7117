"""Cross-validation: each row as predicted by a fit that was made without it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Posterior
from pytgp._analysis.groups import Grouping
from pytgp._base import Floats, Ints, Record, checks, gaps
from pytgp._input import Observations
from pytgp._input.points import distinct_rows
from pytgp._plots import canvas, effects
from pytgp._sampling import Model

#: The CRPS is twice the average quantile score, over all levels. It is taken at these.
_LEVELS = (np.arange(50) + 0.5) / 50
#: All the levels are taken at once for up to so many values, which bounds the memory.
_VALUES_AT_ONCE = 100_000
_MOST_LISTED = 30


@dataclass(frozen=True, repr=False)
class CrossValidation(Record):
    """The result of `cross_validate`. With several outputs, each score has their shape."""

    #: The root mean square error of the predicted means.
    rmse: Any
    #: The average continuous ranked probability score, in the units of Z. It rewards close
    #: predictions and honest intervals; for a point prediction it is the absolute error.
    crps: Any
    #: The share of the rows that lie within their 90% intervals.
    coverage: Any
    #: A row for each row of the fit's X, which has no incomplete rows, and for each output if there
    #: are several: its `fold`, the `observed` value, the predicted `mean` and `std`, the interval's
    #: `lower` and `upper`, and its `crps`.
    table: pd.DataFrame
    responses: tuple[str, ...]
    #: What the folds are made of, in words.
    left_out: str = "rows"

    @classmethod
    def of(
        cls,
        data: Observations,
        folds: Ints,
        predictions: list[Floats],
        shape: tuple[int, ...],
        left_out: str,
    ) -> Self:
        """`predictions` has what `summarise` gives for each fold; `shape` is that of one score."""
        (n, q), columns = data.Y.shape, np.empty((5, *data.Y.shape))
        for fold, found in enumerate(predictions):
            columns[:, folds == fold] = found
        mean, std, lower, upper, crps = columns
        table = (
            {"row": np.repeat(np.arange(n), q), "output": np.tile(data.responses, n)}
            if shape
            else {}
        )
        table |= {"fold": np.repeat(folds, q), "observed": data.Y.ravel()}
        table |= {"mean": mean, "std": std, "lower": lower, "upper": upper, "crps": crps}
        is_held = np.where(np.isnan(mean + data.Y), np.nan, (lower <= data.Y) & (upper >= data.Y))
        means = np.sqrt(gaps.mean((mean - data.Y) ** 2)), gaps.mean(crps), gaps.mean(is_held)
        scores = [each.reshape(shape) if shape else float(each[0]) for each in means]
        frame = pd.DataFrame({name: np.ravel(values) for name, values in table.items()})
        return cls(scores[0], scores[1], scores[2], frame, data.responses, left_out)

    @property
    def scores(self) -> pd.DataFrame:
        """A row for each output: its `rmse`, `r2`, `crps` and `coverage`."""
        rmse, observed = np.ravel(self.rmse), self.table["observed"].to_numpy()
        spreads = gaps.var(observed.reshape(-1, len(self.responses)))
        columns = {"rmse": rmse, "r2": 1 - rmse**2 / np.where(spreads > 0, spreads, np.inf)}
        columns |= {"crps": np.ravel(self.crps), "coverage": np.ravel(self.coverage)}
        return pd.DataFrame(columns, list(self.responses))

    @property
    def worst(self) -> str:
        """The name of the output with the lowest R²."""
        return str(self.scores["r2"].fillna(np.inf).idxmin())

    def __repr__(self) -> str:
        scores = self.scores
        rmse, (crps, coverage) = (
            np.sqrt((scores["rmse"] ** 2).mean()),
            scores[["crps", "coverage"]].mean(),
        )
        over = f", over {len(scores)} outputs" if len(scores) > 1 else ""
        of = "" if self.left_out == "rows" else f", leaving out {self.left_out}"
        worst = (
            f". The worst is {self.worst}, with an R² of {scores['r2'].min():.4g}" if over else ""
        )
        listed = (
            "\n" + scores.to_string(float_format="%.4g") if 1 < len(scores) <= _MOST_LISTED else ""
        )
        return (
            f"<CrossValidation in {self.table['fold'].nunique()} folds{over}{of}: RMSE {rmse:.3g}, "
            f"CRPS {crps:.3g}, {coverage:.0%} within their 90% intervals{worst}>{listed}"
        )

    def plot(self, outputs: Any = None, *, ax: Any = None) -> Any:
        """Draw predicted against observed, and the standardised errors; return the axes.

        `outputs` are names or numbers from 1; by default all of up to six, or else the six worst.
        """
        q, chosen = len(self.responses), canvas.chosen_outputs(outputs, self.responses)
        if outputs is None and len(chosen) < q:
            chosen = np.argsort(self.scores["r2"].to_numpy())[: len(chosen)].tolist()
        axes = canvas.panels(
            ax, [False] * 2 * len(chosen), (len(chosen), 2), 1 if len(chosen) == 1 else 0.8
        )
        for j, left, right in zip(chosen, axes[::2], axes[1::2], strict=True):
            observed, mean, std, lower, upper = (
                self.table[["observed", "mean", "std", "lower", "upper"]].to_numpy()[j::q].T
            )
            effects.draw_agreement(
                left, observed, mean, np.array([lower, upper]), self.responses[j]
            )
            effects.draw_errors(
                right, mean, (observed - mean) / std.clip(1e-300), self.responses[j]
            )
        return canvas.drawn(axes)


def read_folds(
    folds: Any, model: Model, grouping: Grouping | None, random: np.random.Generator
) -> tuple[Ints, str]:
    """Each row's fold, from 0, and what the folds are made of. There is at most one for a group."""
    X = model.data.X
    if np.ndim(folds) == 0:
        first_rows, point_of_row = distinct_rows(X)
        count = checks.whole("folds", folds, 2, max(len(first_rows), 2))
        checks.require(len(first_rows) > 1, "X", X[0], "have more than one distinct row")
        if grouping is None:
            return np.asarray(random.permutation(len(first_rows))[point_of_row] % count), "rows"
        groups = grouping.labels(model.unit)
        if grouping.kind != "levels":  # Levels go in turn, so that their neighbours stay.
            groups = random.permutation(groups.max() + 1)[groups]
        return groups % count, f"each {grouping.in_words(model.data)}"
    labels = np.asarray(pd.factorize(np.ravel(folds))[0], dtype=np.int64)
    usable = len(labels) == len(X) and labels.min() == 0 < labels.max()
    checks.require(
        usable,
        "folds",
        folds,
        f"be a number, or one of several labels for each of the fit's {len(X)} rows",
    )
    return labels, "each group that was given"


def summarise(posterior: Posterior, observed: Floats) -> Floats:
    """The mean, deviation, 90% interval and CRPS at each point and output."""
    quantiles, crps = posterior.quantile([0.05, 0.95]).reshape(2, *observed.shape), 0 * observed
    for levels in np.array_split(_LEVELS, min(observed.size // _VALUES_AT_ONCE + 1, len(_LEVELS))):
        excess = posterior.quantile(levels).reshape(-1, *observed.shape) - observed
        crps += 2 * np.sum(excess * ((excess > 0) - levels[:, None, None]), axis=0) / len(_LEVELS)
    moments = (each.reshape(observed.shape) for each in (posterior.mean, posterior.std))
    return np.array([*moments, quantiles[0], quantiles[1], crps])
