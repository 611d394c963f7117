"""Propagation in space and time: the response averaged over the inputs, at each place and time."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pytgp._analysis.mixture import Components, Mixture
from pytgp._base import Floats, Runner, TableLike, checks, memory, seeds
from pytgp._families.spacetime import layout
from pytgp._fit.answers.propagation import Propagation, statistics
from pytgp._input import Observations, factors, variation
from pytgp._input.law import InputLaw
from pytgp._input.points import unit_hypercube
from pytgp._sampling import Model


def propagated(
    mixture: Mixture,
    sample: Floats,
    given: Mapping[str, TableLike],
    random: np.random.Generator,
    runner: Runner,
) -> Propagation:
    """Each state is normal, so the mean over these draws of the inputs has a closed form. Quantiles
    need draws of the surface, and wait until they are asked for."""
    model, data, axes = mixture.model, mixture.model.data, {}
    for name in ("space", "time"):
        known = name in data.schemas or name not in given
        checks.require(known, name, given.get(name), "be None, as it was in the fit")
        if name in given:
            axes[name] = checks.array(name, data.schemas[name].code(given[name], name))
        elif name in data.schemas:
            axes[name] = np.unique(data.X[:, data.groups[name]], axis=0)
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
    return Propagation(
        frames.get("space"),
        frames.get("time"),
        data.schema.frame(sample),
        restored(mean, model.scaling.centre),
        restored(np.sqrt(variance)),
        restored(lower, model.scaling.centre),
        restored(upper, model.scaling.centre),
        restored(np.sqrt(mixture.weights @ spreads)),
        data.responses,
        partial(statistics, mixture, points, len(sample), seeds.engine_seed(random)),
    )


def draw_inputs(
    model: Model, inputs: Any, correlation: Any, draws: object, random: np.random.Generator
) -> Floats:
    """A dictionary is a table of draws if it has a column for each input and no distribution."""
    from scipy.special import ndtri

    schema, columns = model.data.schema, model.data.groups["X"]
    count = checks.whole("draws", 100 if draws is None else draws, 1, 10**6)
    is_table = (
        isinstance(inputs, Mapping)
        and len(inputs) >= len(schema.inputs)
        and not any(map(variation.is_distribution, inputs.values()))
    )
    if correlation is not None or (isinstance(inputs, Mapping) and not is_table):
        own = Observations(
            {"X": schema}, model.data.X[:, columns], model.data.Y, model.data.responses
        )
        varied = InputLaw.read(own, inputs, correlation)
        return checks.array(
            "inputs", varied.points(ndtri(unit_hypercube(count, len(varied), random)))
        )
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
    listed = factors.read(model.data, dict(zip(schema.names, inputs, strict=True)))
    return checks.array("inputs", factors.points(listed[: len(inputs)], levels))
