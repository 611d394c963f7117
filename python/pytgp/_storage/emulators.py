"""As `document`, for the fits of the newer families. Their predictions are not stored, since they
follow from the states."""

import dataclasses

import numpy as np

from pytgp._emulators.fit import Asked, ChainFit, EmulatorFit
from pytgp._emulators.latent import LatentFit
from pytgp._emulators.multi import MultiFit
from pytgp._emulators.settings import schedule_of
from pytgp._emulators.spacetime import SpacetimeFit
from pytgp._input.observations import Observations
from pytgp._run.states import Trees
from pytgp._storage.document import Document, LoadError, check, check_trees, shaped, to_schema

_FAMILIES: dict[str, type[EmulatorFit]] = {
    each._FAMILY: each for each in (MultiFit, LatentFit, SpacetimeFit)
}


def of(fit: EmulatorFit) -> Document:
    data = fit._data
    schemas = {name: dataclasses.asdict(schema) for name, schema in data.schemas.items()}
    return {
        "model": fit._FAMILY,
        "data": {"schemas": schemas, "X": data.X, "Y": data.Y, "responses": data.responses},
        "settings": vars(fit._problem.settings),
        "asked": vars(fit._asked),
        "states": fit._states.arrays(),
        "extras": fit._extras(),
    }


def to_fit(document: Document) -> EmulatorFit:
    if document["model"] not in _FAMILIES:
        raise LoadError(
            f"it holds a model of the unknown kind {document['model']!r}; upgrade pytgp"
        )
    family, data = _FAMILIES[document["model"]], _to_data(document["data"])
    check(family is SpacetimeFit or len(data.schemas) == 1, "the tables of inputs")
    problem, rest = family._restore(data, document)
    states, XX, d = Trees(**document["states"]), document["asked"]["XX"], data.X.shape[1]
    check_trees(states, d)
    settings, is_chain = problem.settings, issubclass(family, ChainFit)
    count = settings.chains * schedule_of(settings.BTE).saved if is_chain else settings.particles
    check(len(states) == count and np.isfinite(states.lpost).all(), "the number of states")
    problem.emulator(states)  # The engine checks every tree and every parameter.
    asked = Asked.read(
        problem, None if XX is None else shaped(XX, "XX", len(XX), d), document["asked"]
    )
    return family(problem, states, asked, None, *rest)


def _to_data(entry: Document) -> Observations:
    schemas = {name: to_schema(schema) for name, schema in entry["schemas"].items()}
    check(
        list(schemas) == ["X", *(name for name in ("space", "time") if name in schemas)],
        "the tables of inputs",
    )
    responses, n = tuple(entry["responses"]), len(entry["X"])
    check(n and responses and all(isinstance(name, str) for name in responses), "the responses")
    X = shaped(entry["X"], "X", n, sum(len(schema.names) for schema in schemas.values()))
    return Observations(schemas, X, shaped(entry["Y"], "Y", n, len(responses)), responses)
