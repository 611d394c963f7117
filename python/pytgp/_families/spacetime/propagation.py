"""Uncertainty propagation: the response averaged over a distribution of the inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis.mixture import Components, Mixture
from pytgp._base import Floats, Record, Runner, TableLike, checks, memory
from pytgp._families.spacetime import layout
from pytgp._input import factors, variation
from pytgp._input.points import unit_hypercube
from pytgp._plots.propagation import plot_propagation
from pytgp._sampling import Model


@dataclass(frozen=True, repr=False)
class Propagation(Record):
    """The mean response over the inputs. Arrays have axes for space, time and the outputs, as far
    as the model has them."""

    space: pd.DataFrame | None
    time: pd.DataFrame | None
    #: The draws that stand for the distribution.
    inputs: pd.DataFrame
    mean: Floats
    #: The emulator's uncertainty about that mean: its standard deviation, and a 95% interval.
    std: Floats
    lower: Floats
    upper: Floats
    #: The standard deviation of the predicted response over the inputs.
    spread: Floats
    responses: tuple[str, ...]

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        inputs: Any,
        given: Mapping[str, TableLike],
        draws: object,
        random: np.random.Generator,
        runner: Runner,
    ) -> Self:
        model, data, axes = mixture.model, mixture.model.data, {}
        for name in ("space", "time"):
            known = name in data.schemas or name not in given
            checks.require(known, name, given.get(name), "be None, as it was in the fit")
            if name in given:
                axes[name] = checks.array(name, data.schemas[name].code(given[name], name))
            elif name in data.schemas:
                axes[name] = np.unique(data.X[:, data.groups[name]], axis=0)
        sample = _draw_inputs(model, inputs, draws, random)
        size = 3 * runner.threads * len(sample) ** 2
        memory.reserve(size, f"{len(sample):,} draws of the inputs", "use fewer")
        # The inputs vary fastest, and then go back to being the first columns.
        points = np.roll(layout.cross([*axes.values(), sample]), sample.shape[1], axis=1)
        unit = model.unit_points(points, "inputs, space and time")
        (means, variances), spreads = mixture.emulator().group_averages(unit, len(sample), runner)
        averages = Components(means, variances, mixture.weights, runner)
        (mean, variance, _), (lower, upper) = averages.moments(), averages.quantiles([0.025, 0.975])

        def restored(values: Floats, centre: float | Floats = 0) -> Floats:
            scaled = centre + model.scaling.scale * values.reshape(-1, len(data.responses))
            return scaled.reshape((*map(len, axes.values()), *model.output_shape))

        frames = {name: data.schemas[name].frame(axis) for name, axis in axes.items()}
        return cls(
            frames.get("space"),
            frames.get("time"),
            data.schema.frame(sample),
            restored(mean, model.scaling.centre),
            restored(np.sqrt(variance)),
            restored(lower, model.scaling.centre),
            restored(upper, model.scaling.centre),
            restored(np.sqrt(mixture.weights @ spreads)),
            data.responses,
        )

    def __repr__(self) -> str:
        return (
            f"<Propagation over {len(self.inputs)} draws of the inputs, of shape {self.mean.shape}>"
        )

    def plot(self, *, at: int | None = None, ax: Any = None) -> Any:
        """Draw each output as a curve with error bars, or as maps of its mean, error and spread.

        With several places and several times, `at` is the position of the time to map, counted
        from 0; by default the last. Returns the axes.
        """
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


def _draw_inputs(model: Model, inputs: Any, draws: object, random: np.random.Generator) -> Floats:
    schema, columns = model.data.schema, model.data.groups["X"]
    count = checks.whole("draws", 100 if draws is None else draws, 1, 10**6)
    if isinstance(inputs, Mapping) and any(map(variation.is_distribution, inputs.values())):
        rule = f"name the inputs {schema.names}"
        checks.require(set(inputs) == set(schema.names), "inputs", list(inputs), rule)
        inputs = [inputs[name] for name in schema.names]
    if variation.is_distribution(inputs):
        inputs = [inputs]
    elif hasattr(inputs, "rvs"):  # A joint distribution.
        inputs, draws = np.reshape(inputs.rvs(size=count, random_state=random), (count, -1)), None
    if inputs is not None and not (
        isinstance(inputs, list | tuple) and any(map(variation.is_distribution, inputs))
    ):
        checks.require(draws is None, "draws", draws, "be None when inputs is a table of draws")
        return checks.array("inputs", schema.code(inputs, "inputs"))
    numeric = schema.continuous == len(schema.inputs)
    checks.require(numeric, "inputs", inputs, "be a table of draws when X has categories")
    levels = unit_hypercube(count, len(schema.names), random)
    if inputs is None:
        box = model.scaling.box
        return np.asarray(box.low[columns] + levels * (box.high - box.low)[columns])
    usable = len(inputs) == len(schema.names) and all(map(variation.is_distribution, inputs))
    checks.require(
        usable, "inputs", inputs, f"be a distribution for each of the {len(schema.names)} inputs"
    )
    varied = factors.read(model.data, dict(zip(schema.names, inputs, strict=True)))
    return checks.array("inputs", factors.points(varied[: len(inputs)], levels))
