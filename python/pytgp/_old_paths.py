"""Keeps old pickles working. They name each class and function by the module that it was in."""

import sys
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from pytgp._design.fits import Fitted
from pytgp._families.emulate.leaf_rows import RowStates
from pytgp._families.latent.model import LatentSettings
from pytgp._families.multi.model import MultiSettings
from pytgp._families.spacetime.model import SpacetimeSettings
from pytgp._families.tgp.fit import Fit
from pytgp._families.tgp.model import TgpModel
from pytgp._families.tgp.sample import TgpSample, TgpStates
from pytgp._families.tgp.settings import Run
from pytgp._families.tgp.trace import LeafTraces, Preds, StateTrace, StoredTrace
from pytgp._fit.summary import Text
from pytgp._input import Box, Observations, Request, Schedule
from pytgp._load import from_bytes

#: The modules of pytgp 0.1.0 that a pickle can name, and that no longer hold what they did.
_MODULES = """
    _emulators.latent _emulators.latent_problem _emulators.multi _emulators.propagation
    _emulators.spacetime _emulators.spacetime_problem _input.ladder _input.memory _input.options
    _input.params _input.problem _input.seeds _loess _models _plots.ladder _plots.partition
    _plots.trees _result.fit _result.left_out _result.summary _result.trace _run.job _run.posterior
    _run.predictions _run.records _run.sample _run.sensitivity _run.states _storage.archive
    _storage.document _emulators _result _run _storage
"""
#: Records inside old traces, which `_traced_fit` reads and then drops.
_RECORDS = ("Job", "Kernel", "Options", "Predictions", "Priors", "Problem", "Sample", "Schedule")
_PRIVATE = (Box, LatentSettings, MultiSettings, Preds, SpacetimeSettings, StoredTrace, Text)


def register(public: dict[str, Any]) -> None:
    """No two modules used the same name, so each can offer all the names."""
    names = public | {each.__name__: each for each in _PRIVATE}
    names |= dict.fromkeys(_RECORDS, SimpleNamespace)
    names |= {"StateTrace": _OldTrace, "LeafTraces": _OldLeafTraces, "States": TgpStates}
    for path in _MODULES.split():
        module = sys.modules.setdefault(f"pytgp.{path}", ModuleType(f"pytgp.{path}"))
        for name, thing in (names | {"from_bytes": from_bytes}).items():
            vars(module).setdefault(name, thing)
    vars(sys.modules["pytgp._design.surrogates"])["Fitted"] = Fitted
    # The states of `emulate` in format 1, which a pickled posterior holds.
    path = "pytgp._families.emulate.states"
    vars(sys.modules.setdefault(path, ModuleType(path)))["EnsembleStates"] = RowStates


class _OldTrace(StateTrace):
    def __setstate__(self, state: dict[str, Any]) -> None:
        tables = {name: table for name, table in state.items() if not name.startswith("_")}
        vars(self).update(tables | vars(_traced_fit(state["_job"], state["_sample"])["trace"]))


class _OldLeafTraces(LeafTraces):
    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(_traced_fit(state["_job"], state["_sample"])["trace"].XX))


def _traced_fit(job: Any, old: Any) -> Fit:
    problem, options, schedule = job.problem, job.options, Schedule(**vars(job.options.schedule))
    run = Run(options.mode, schedule, options.chains, old.ladder, problem.exact)
    data = Observations({"X": problem.schema}, problem.X, problem.Z[:, None], (problem.response,))
    model = TgpModel(data, problem.params, problem.Xsplit, problem.m0r1, run)
    flags = {name: getattr(options, name) for name in ("pred_n", "krige", "zcov", "Ds2x", "trace")}
    request = Request(job.XX, improv=options.g, sens=job.sens, seed=options.seed, **flags)
    kept = {name: getattr(old, name) for name in ("states", "ladder", "copies", "chains")}
    moves = np.array([old.tried, old.accepted], dtype=np.float64)
    sample = TgpSample(best_states=old.records, extras={"moves": moves}, **kept)
    return Fit(model, sample, request, None, {}, None)
