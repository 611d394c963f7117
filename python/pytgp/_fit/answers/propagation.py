"""The distribution of each output when the inputs are uncertain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pytgp._analysis import Mixture, posterior_at
from pytgp._analysis.draws import in_batches
from pytgp._base import Floats, Record, Runner, cached_property, checks, memory
from pytgp._fit.answers import common
from pytgp._input import Layout, law
from pytgp._input.law import InputLaw
from pytgp._plots import answers, canvas
from pytgp._plots.propagation import plot_propagation

#: Quantiles are kept at these standard normal scores, and are straight between them.
_SCORES = np.linspace(-4, 4, 161)
_TABLED_LEVELS = (0.01, 0.05, 0.5, 0.95, 0.99)
#: The points of the inputs and the draws of the surface have about so many values in all, and each
#: numbers within its bounds.
_VALUES, _POINTS, _SURFACES = 3e7, (256, 8192), (30, 200)
#: The error of the integration is measured between this many independent sets of points.
_SETS = 8
_ENDS = (0.025, 0.975)


@dataclass(frozen=True, repr=False)
class Propagation(Record):
    """The result of `propagate`. Arrays have axes for space, time and the outputs, as far as the
    model has them. A single output has plain numbers."""

    space: pd.DataFrame | None
    time: pd.DataFrame | None
    #: The draws that stand for the distribution.
    inputs: pd.DataFrame
    #: The mean of the response over the inputs.
    mean: Any
    #: The doubt about that mean: its standard deviation, and a 95% interval.
    std: Any
    lower: Any
    upper: Any
    #: The standard deviation of the response over the inputs.
    spread: Any
    responses: tuple[str, ...]
    #: Gives what `statistics` does. Results that were saved without it have no quantiles.
    _source: Callable[[], Floats] | None = field(default=None, compare=False)
    _layout: Layout | None = None

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        inputs: Any,
        correlation: Any,
        draws: Any,
        random: np.random.Generator,
        runner: Runner,
    ) -> Self:
        model, data = mixture.model, mixture.model.data
        points, sets = _points(mixture, inputs, correlation, draws, random)
        law.warn_beyond(data, points, "inputs")
        with common.progress(runner, "propagate", 1, "use fewer draws") as progress:
            values = posterior_at(mixture, points, noise=False, runner=runner.apart()).mean
            values = values.reshape(len(points), -1)
            drawn = _of_surfaces(mixture, points, random, runner.apart(), progress.next_stage())
        own = _statistics(values)
        drawn[:, 0] += own[0] - drawn[:, 0].mean(axis=0)
        if sets > 1:
            parts = [_statistics(each) for each in np.array_split(values, sets)]
            error = np.std(parts, axis=0, ddof=1) / np.sqrt(sets)
            drawn += error * _student_scores(len(drawn), sets - 1, random)[:, None, None]
        found = _summarised(drawn)
        found[0, 0] = own[0]

        def shaped(row: Floats) -> Any:
            return row.reshape(model.output_shape)[()]

        mean, lower, upper = map(shaped, found[:, 0])
        doubt, spread = shaped(drawn[:, 0].std(axis=0)), shaped(found[0, 1])
        table = law.as_table(data, points)
        fields = mean, doubt, lower, upper, spread, data.responses
        return cls(None, None, table, *fields, found.copy, model.layout)

    @cached_property
    def _found(self) -> Floats:
        if self._source is None:
            raise ValueError("this result was saved without its quantiles; call propagate again")
        return self._source()

    def quantile(self, q: ArrayLike) -> Any:
        """The response's quantiles: shaped like `mean` for one level, or stacked for several."""
        levels = checks.array("q", q)
        checks.require(((levels >= 0) & (levels <= 1)).all(), "q", q, "be from 0 to 1")
        return self._quantiles(levels.ravel())[0].reshape(levels.shape + np.shape(self.mean))[()]

    def _quantiles(self, levels: Floats) -> Floats:
        from scipy.special import ndtri

        places = np.interp(ndtri(levels), _SCORES, np.arange(len(_SCORES)))
        below, curves = np.minimum(places.astype(np.int64), len(_SCORES) - 2), self._found[:, 2:]
        shares = (places - below)[:, None]
        return np.asarray((1 - shares) * curves[:, below] + shares * curves[:, below + 1])

    @property
    def table(self) -> pd.DataFrame:
        """The mean, the spread and some quantiles: each a `value` with a 95% interval from `lower`
        to `upper`. Several outputs, places or times come first in the index."""
        moments = np.reshape([self.mean, self.lower, self.upper], (3, 1, -1))
        spread = np.concatenate([np.reshape(self.spread, (1, 1, -1)), self._found[1:, 1:2]])
        found = np.hstack([moments, spread, self._quantiles(np.array(_TABLED_LEVELS))])
        axes = {
            name: range(len(self[name])) for name in ("space", "time") if self[name] is not None
        }
        levels: dict[str, Any] = axes | (
            {"output": self.responses} if len(self.responses) > 1 else {}
        )
        levels["statistic"] = ["mean", "spread", *(f"{each:.0%}" for each in _TABLED_LEVELS)]
        index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
        rows = found.transpose(2, 1, 0).reshape(-1, 3)
        return pd.DataFrame(
            rows,
            index if len(levels) > 1 else index.get_level_values(0),
            ["value", "lower", "upper"],
        )

    def summary(self) -> str:
        """The table, and whether the emulator is good enough for it."""
        doubt = np.sqrt(
            np.nansum(np.square(self.std)) / np.nansum(np.square(self.spread)).clip(1e-300)
        )
        heading = (
            f"The response over {len(self.inputs):,} draws of the inputs. The spread comes from "
            "the inputs. The 95% intervals are the doubt that more runs or draws would remove."
        )
        note = f"The doubt about the mean is {doubt:.2g} times the spread."
        return common.summary(heading, self.table, [note] if doubt < 1e100 else [])

    def __repr__(self) -> str:
        if self._layout is not None:
            return self.summary()
        return (
            f"<Propagation over {len(self.inputs)} draws of the inputs, of shape {self.mean.shape}>"
        )

    def plot(self, outputs: Any = None, *, at: int | None = None, ax: Any = None) -> Any:
        """Draw each output's distribution, or a curve or maps of the mean and the spread.

        `outputs` are names or numbers from 1. With several places and several times, `at` is the
        position of the time to map, counted from 0; by default the last. Returns the axes.
        """
        if self.space is not None or self.time is not None:
            checks.require(outputs is None, "outputs", outputs, "be None with space or time")
            return self._plot_in_space_and_time(at, ax)
        checks.require(at is None, "at", at, "be None without space and time")
        if outputs is None and self._layout is not None and self._layout.kind != "numbers":
            fields = {
                name: np.ravel(self[name]) for name in ("mean", "std", "spread", "lower", "upper")
            }
            return answers.plot_spread(
                self._layout, fields, self._quantiles(np.array([0.05, 0.95]))[0], ax
            )
        chosen = canvas.chosen_outputs(outputs, self.responses)
        curves = {self.responses[j]: self._found[:, 2:, j] for j in chosen}
        return answers.plot_distributions(curves, _SCORES, ax)

    def _plot_in_space_and_time(self, at: int | None, ax: Any) -> Any:
        places, times = (1 if frame is None else len(frame) for frame in (self.space, self.time))
        along, q = self.space if places > 1 else self.time, len(self.responses)
        if along is None or along.shape[1] > 2:
            raise ValueError(
                "a propagation needs time, or space with one or two coordinates, to be plotted"
            )
        checks.require(at is None or places > 1, "at", at, "be None for a curve in time")
        moment = times - 1 if at is None else checks.whole("at", at, 0, times - 1)
        fields, when = {}, ""
        for name in ("mean", "std", "spread", "lower", "upper"):
            values = self[name].reshape(places, times, q)
            fields[name] = values[:, moment] if places > 1 else values[0]
        if places > 1 and self.time is not None:
            when = f", {self.time.columns[0]} = {self.time.to_numpy()[moment, 0]:g}"
        return plot_propagation(along, fields, self.responses, when, ax)


def statistics(mixture: Mixture, points: Floats, draws: int, seed: int) -> Floats:
    """An estimate, a lower and an upper end: each with rows for the mean, the spread and quantiles.

    The points are so many draws of the inputs at each of some places, which with the outputs make
    the columns.
    """
    random, runner = np.random.default_rng(seed), Runner()
    return _summarised(_of_surfaces(mixture, points, random, runner, lambda _: None, draws))


def _of_surfaces(
    mixture: Mixture,
    points: Floats,
    random: np.random.Generator,
    runner: Runner,
    report: Callable[[float], None],
    draws: int | None = None,
) -> Floats:
    """The statistics of each of some draws of the surface."""
    outputs, draws = len(mixture.model.data.responses), draws or len(points)
    count = int(np.clip(_VALUES // (len(points) * outputs), *_SURFACES))
    size = 3 * count * len(_SCORES) * outputs * len(points) / draws
    memory.reserve(size, "the quantiles of so many outputs", "propagate fewer at a time")
    found = []
    for surface in in_batches(mixture, points, count, random, runner):
        by_draw = surface.reshape(-1, draws, outputs).transpose(1, 0, 2)
        found.append(_statistics(by_draw.reshape(draws, -1)))
        report(len(found) / count)
    return np.array(found)


def _statistics(values: Floats) -> Floats:
    from scipy.special import ndtr

    places = (len(values) * ndtr(_SCORES) - 0.5).clip(0, len(values) - 1)
    ordered, below, shares = np.sort(values, axis=0), places.astype(np.int64), places[:, None] % 1
    quantiles = (1 - shares) * ordered[below] + shares * ordered[np.ceil(places).astype(np.int64)]
    return np.vstack([values.mean(axis=0), values.std(axis=0), quantiles])


def _summarised(drawn: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # A masked output is NaN throughout.
        found = np.quantile(drawn, [0.5, *_ENDS], axis=0)
    found[:, 1] = found[:, 1].clip(0)
    found[:, 2:] = np.sort(found[:, 2:], axis=1)
    return np.asarray(found)


def _student_scores(count: int, freedom: int, random: np.random.Generator) -> Floats:
    from scipy.special import stdtrit

    return np.asarray(stdtrit(freedom, (random.permutation(count) + 0.5) / count))


def _points(
    mixture: Mixture, inputs: Any, correlation: Any, draws: Any, random: np.random.Generator
) -> tuple[Floats, int]:
    """With the number of independent sets that they are in. A table is exact, and so is one."""
    data = mixture.model.data
    usual = np.clip(_VALUES / _SURFACES[1] / len(data.responses) * 4, *_POINTS)
    count = 2 ** int(np.log2(usual)) if draws is None else checks.whole("draws", draws, 2 * _SETS)
    memory.reserve(
        10 * count * (len(data.responses) + data.X.shape[1]), f"{count:,} draws", "use fewer"
    )
    table = law.read_draws(data, inputs, count, random)
    if table is None:
        varied = InputLaw.read(data, inputs, correlation)
        sizes = map(len, np.array_split(np.arange(count), _SETS))
        return varied.points(
            np.vstack([law.quasi_normal(each, len(varied), random) for each in sizes])
        ), _SETS
    checks.require(correlation is None, "correlation", correlation, "be None when inputs has draws")
    is_table = not hasattr(inputs, "rvs")
    checks.require(
        draws is None or not is_table, "draws", draws, "be None when inputs is a table of draws"
    )
    return table, 1 if is_table else _SETS
