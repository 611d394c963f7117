"""Uncertainty propagation: the response averaged over a distribution of the inputs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._design.hypercube import unit_hypercube
from pytgp._emulators import layout
from pytgp._emulators.spacetime_problem import SpacetimeProblem
from pytgp._input import checks, memory
from pytgp._names import Record
from pytgp._run.host import Host
from pytgp._run.mixture import Components, Mixture
from pytgp._types import Floats, TableLike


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
        problem: SpacetimeProblem,
        mixture: Mixture,
        inputs: Any,
        given: Mapping[str, TableLike],
        draws: object,
        random: np.random.Generator,
        host: Host,
    ) -> Self:
        data, axes = problem.data, {}
        for name in ("space", "time"):
            checks.require(
                name in data.schemas or name not in given,
                name,
                given.get(name),
                "be None, as it was in the fit",
            )
            if name in given:
                axes[name] = checks.array(name, data.schemas[name].code(given[name], name))
            elif name in data.schemas:
                axes[name] = np.unique(data.X[:, data.groups[name]], axis=0)
        sample = _draw_inputs(problem, inputs, draws, random)
        memory.reserve(
            3 * host.threads * len(sample) ** 2, f"{len(sample):,} draws of the inputs", "use fewer"
        )
        # The inputs vary fastest, and then go back to being the first columns.
        points = np.roll(layout.cross([*axes.values(), sample]), sample.shape[1], axis=1)
        unit = problem.unit_points(points, "inputs, space and time")
        (means, variances), spreads = mixture.emulator().group_averages(unit, len(sample), host)
        averages = Components(means, variances, mixture.weights, host)
        (mean, variance, _), (lower, upper) = averages.moments(), averages.quantiles([0.025, 0.975])

        def restored(values: Floats, centre: float | Floats = 0) -> Floats:
            scaled = centre + problem.scale * values.reshape(-1, mixture.outputs)
            return scaled.reshape((*map(len, axes.values()), *problem.output_shape))

        frames = {name: data.schemas[name].frame(axis) for name, axis in axes.items()}
        return cls(
            frames.get("space"),
            frames.get("time"),
            data.schema.frame(sample),
            restored(mean, problem.centre),
            restored(np.sqrt(variance)),
            restored(lower, problem.centre),
            restored(upper, problem.centre),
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
        from pytgp._plots.propagation import plot_propagation

        return plot_propagation(self, at, ax)


def _quantile_function(distribution: object) -> Any:
    """Of either of SciPy's kinds of distribution; None for anything else."""
    return getattr(distribution, "ppf", getattr(distribution, "icdf", None))


def _draw_inputs(
    problem: SpacetimeProblem, inputs: Any, draws: object, random: np.random.Generator
) -> Floats:
    schema, columns = problem.data.schema, problem.data.groups["X"]
    count = checks.whole("draws", 100 if draws is None else draws, 1, 10**6)
    if isinstance(inputs, Mapping) and any(map(_quantile_function, inputs.values())):
        checks.require(
            set(inputs) == set(schema.names),
            "inputs",
            list(inputs),
            f"name the inputs {schema.names}",
        )
        inputs = [inputs[name] for name in schema.names]
    if _quantile_function(inputs):
        inputs = [inputs]
    elif hasattr(inputs, "rvs"):  # A joint distribution.
        inputs, draws = np.reshape(inputs.rvs(size=count, random_state=random), (count, -1)), None
    if inputs is not None and not (
        isinstance(inputs, list | tuple) and any(map(_quantile_function, inputs))
    ):
        checks.require(draws is None, "draws", draws, "be None when inputs is a table of draws")
        return checks.array("inputs", schema.code(inputs, "inputs"))
    numeric = schema.continuous == len(schema.inputs)
    checks.require(numeric, "inputs", inputs, "be a table of draws when X has categories")
    levels = unit_hypercube(count, len(schema.names), random)
    if inputs is None:
        return np.asarray(
            problem.box.low[columns] + levels * (problem.box.high - problem.box.low)[columns]
        )
    usable = len(inputs) == len(schema.names) and all(map(_quantile_function, inputs))
    checks.require(
        usable, "inputs", inputs, f"be a distribution for each of the {len(schema.names)} inputs"
    )
    return checks.array(
        "inputs",
        np.column_stack(
            [_quantile_function(each)(level) for each, level in zip(inputs, levels.T, strict=True)]
        ),
    )
