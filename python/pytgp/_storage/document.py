"""A fit as nested dictionaries of arrays and plain values, and the checks on the way back.

Every file becomes a fit through `to_fit`, which trusts nothing in it. docs/files.md describes the
entries.
"""

import dataclasses
from typing import Any, get_args

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._input import checks, params, tables
from pytgp._input.distributions import SensPar, pack_sens, read_sens
from pytgp._input.ladder import Itemps, read_ladder
from pytgp._input.options import Mode, Options, read_schedule
from pytgp._input.problem import Problem
from pytgp._input.schema import Input, Schema
from pytgp._result.fit import PREDICTIONS, Fit, FromR
from pytgp._result.trace import Preds, StoredTrace, Trace
from pytgp._run.job import Job, Outcome
from pytgp._run.sample import Ess, Sample
from pytgp._run.sensitivity import Sens
from pytgp._run.states import States, Trees
from pytgp._types import Floats

Document = dict[str, Any]

_FLAGS = ("pred_n", "krige", "zcov", "Ds2x", "trace")
_TRACE_TABLES = ("hier", "linarea", "parts", "post")
_COUNTS = ("nodes", "column", "height", "rung")


class LoadError(ValueError):
    """A file is not a saved fit that this version of pytgp can open."""


def check(condition: object, what: str) -> None:
    if not condition:
        raise LoadError(f"it is corrupt: {what} does not fit the rest")


def of(fit: Fit) -> Document:
    job, sample, sens, from_r = fit._job, fit._sample, fit._outcome.sens, fit._from_r
    problem, options, par = job.problem, job.options, job.sens
    return {
        "data": {
            **dataclasses.asdict(problem.schema),
            "XX": job.XX,
            **{
                name: getattr(problem, name)
                for name in ("X", "Z", "Xsplit", "response", "m0r1", "exact")
            },
        },
        "params": vars(problem.params),
        "options": {
            "BTE": [options.schedule.burn_in, options.schedule.total, options.schedule.thin],
            "R": options.schedule.repeats,
            "linburn": options.schedule.linear_burn_in,
            "sens_p": par
            and pack_sens(par.nn_lhs, par.rect.T, par.shape, par.mode, par.ngrid, par.span),
            **{name: getattr(options, name) for name in ("mode", "g", "seed", "chains", *_FLAGS)},
        },
        "sample": {
            "states": sample.states.arrays(),
            "records": sample.records.arrays(),
            "itemps": vars(sample.ladder),
            "tried": sample.tried,
            "accepted": sample.accepted,
        },
        "fields": fit._outcome.fields,
        "sens": sens and {name: sens[name] for name in ("ZZ_mean", "ZZ_q1", "ZZ_q2", "S", "T")},
        "from_r": from_r and of_r_report(from_r),
    }


def of_r_report(report: FromR) -> Document:
    ess, trace = report.ess, report.trace
    tables: Document = {}
    if trace is not None:
        tables = {name: trace[name] for name in _TRACE_TABLES}
        tables |= {f"preds/{name}": table for name, table in vars(trace.preds or Preds()).items()}
        tables |= {f"XX/{i}": table for i, table in enumerate(trace.XX or ())}
    return {
        "ess": ess.combined if isinstance(ess, Ess) else ess,
        "ess_each": _of_frame(ess.each) if isinstance(ess, Ess) else None,
        "gpcs": report.gpcs,
        "trace": {name: _of_frame(table) for name, table in tables.items() if table is not None},
    }


def _of_frame(frame: pd.DataFrame) -> Document:
    whole = [str(name) for name in frame if frame[name].dtype.kind == "i"]
    return {"columns": list(frame.columns), "whole": whole, "values": frame.to_numpy(dtype=float)}


def _to_frame(entry: Document) -> pd.DataFrame:
    frame = pd.DataFrame(entry["values"], columns=entry["columns"])
    return frame.astype(dict.fromkeys(entry["whole"], np.int64)) if entry["whole"] else frame


def to_fit(document: Document) -> Fit:
    problem = to_problem(document)
    d, XX, sens_p = problem.X.shape[1], document["data"]["XX"], document["options"]["sens_p"]
    job = Job(
        problem,
        _to_options(document["options"], 0 if XX is None else len(XX)),
        None if XX is None else shaped(XX, "XX", len(XX), d),
        None if sens_p is None else read_sens(sens_p, d),
    )
    from_r = None if document["from_r"] is None else _to_r_report(document["from_r"])
    sample = _to_sample(document["sample"], job, made_by_r=from_r is not None)
    sens = None if document["sens"] is None else _to_sens(document["sens"], problem, job.sens)
    return Fit(job, Outcome(sample, _to_fields(document["fields"], job), sens), from_r)


def shaped(value: object, what: str, *shape: int) -> Floats:
    check(isinstance(value, np.ndarray) and value.shape == shape, f"the shape of {what}")
    return np.asarray(value, dtype=np.float64)


def to_schema(entry: Document) -> Schema:
    inputs = []
    for each in entry["inputs"]:
        name, levels, indicators = each["name"], tuple(each["levels"]), tuple(each["indicators"])
        is_text = all(isinstance(text, str) for text in (name, *levels))
        kinds = ("category",) if levels else set(get_args(tables.Kind)) - {"category"}
        check(is_text and each["kind"] in kinds and set(indicators) <= set(levels), "a column")
        inputs.append(Input(name, each["kind"], levels, indicators))
    return Schema(tuple(inputs), checks.flag("named", entry["named"]))


def to_problem(document: Document) -> Problem:
    data = document["data"]
    schema = to_schema(data)
    check(isinstance(data["response"], str), "the response's name")
    n, d = len(data["X"]), len(schema.names)
    X, Z = shaped(data["X"], "X", n, d), shaped(data["Z"], "Z", n)
    Xsplit = shaped(data["Xsplit"], "Xsplit", len(data["Xsplit"]), d)
    check(n > 0 and all((np.abs(x) < 1e300).all() for x in (X, Xsplit)), "X")
    check((np.abs(Z) < 1e100).all(), "Z")
    m0r1, priors = checks.flag("m0r1", data["m0r1"]), params.checked(document["params"], d)
    problem = Problem(
        schema, X, Z, Xsplit, data["response"], m0r1, priors, checks.flag("exact", data["exact"])
    )
    problem.unit_points(X, "X")
    return problem


def _to_options(entry: Document, nn: int) -> Options:
    mode, seed, (power, ranked) = entry["mode"], entry["seed"], entry["g"]
    check(mode in get_args(Mode) and isinstance(seed, int) and 0 <= seed < 2**63, "an option")
    linburn, (burn_in, total, _) = checks.flag("linburn", entry["linburn"]), entry["BTE"]
    return Options(
        mode=mode,
        schedule=read_schedule(entry["BTE"], entry["R"], linburn, whole_samples=burn_in == total),
        g=(checks.whole("g", power), checks.whole("g", ranked, 0, nn)),
        seed=seed,
        chains=checks.whole("chains", entry["chains"], 1),
        **{name: checks.flag(name, entry[name]) for name in _FLAGS},
    )


def check_trees(states: Trees, d: int) -> None:
    """What the engine leaves unchecked of the states of any model."""
    for name, values in states.arrays().items():
        kind, ndim = "i" if name in _COUNTS else "f", 2 if name in ("leaves", "shared") else 1
        check(values.dtype.kind == kind and values.ndim == ndim, f"the type of {name}")
        by_state = name not in ("column", "value", "leaves")
        check(len(values) == len(states) or not by_state, f"the length of {name}")
    check(((states.column >= -1) & (states.column < d)).all(), "a split")


def _to_states(entry: Document, problem: Problem, ladder: Itemps) -> States:
    states = States(**entry)
    check_trees(states, problem.X.shape[1])
    check(((states.rung >= 0) & (states.rung < len(ladder.k))).all(), "a rung")
    check((states.temperature == ladder.k[states.rung]).all(), "a temperature")
    check((states.lpost < np.inf).all() and (states.tlpost < np.inf).all(), "a log posterior")
    if len(states):
        check((_engine.heights(problem.model, states) == states.height).all(), "a tree's height")
    return states


def _to_sample(entry: Document, job: Job, *, made_by_r: bool) -> Sample:
    ladder = read_ladder(entry["itemps"])
    states, records = (
        _to_states(entry[name], job.problem, ladder) for name in ("states", "records")
    )
    tried, accepted = (
        shaped(entry[name], name, 4).astype(np.int64) for name in ("tried", "accepted")
    )
    samples, at_map = 1 if made_by_r else job.predictions.samples, job.options.mode != "chain"
    check(len(records) > 0 and len(states) == (1 if at_map else samples), "the number of states")
    return Sample(
        states, records, ladder, tried, accepted, samples if at_map else 1, job.options.chains
    )


def _to_fields(entry: Document, job: Job) -> dict[str, Floats]:
    n, nn, fields = len(job.problem.X), 0 if job.XX is None else len(job.XX), {}
    for name, values in entry.items():
        check(name in (*PREDICTIONS, "improv", "rank"), f"the field {name!r}")
        shape = [n] if name.startswith("Zp") else [nn]
        if name.endswith("_s2") and job.options.zcov:
            shape.append(n if name == "Zp_s2" else nn)
        fields[name] = shaped(values, name, *shape)
    check(("improv" in fields) == ("rank" in fields), "improv")
    check(np.isfinite(fields.get("rank", 0)).all(), "a rank")
    return fields


def _to_sens(entry: Document, problem: Problem, par: SensPar | None) -> Sens:
    check(par is not None, "the sensitivity analysis")
    assert par is not None
    d = problem.X.shape[1]
    effects = [shaped(entry[name], name, par.ngrid, d) for name in ("ZZ_mean", "ZZ_q1", "ZZ_q2")]
    S, T = (shaped(entry[name], name, len(entry["S"]), d) for name in "ST")
    return Sens.of(problem, par, np.stack(effects), S, T)


def _to_r_report(entry: Document) -> FromR:
    ess: float | Ess = checks.number("ess", entry["ess"])
    if entry["ess_each"] is not None:
        ess = Ess(checks.number("ess", ess), _to_frame(entry["ess_each"]))
    frames = {name: _to_frame(table) for name, table in entry["trace"].items()}

    def under(prefix: str) -> dict[str, pd.DataFrame]:
        return {k.removeprefix(prefix): v for k, v in frames.items() if k.startswith(prefix)}

    trace: Trace = StoredTrace(
        XX=list(under("XX/").values()) or None,
        preds=Preds(**under("preds/")) if under("preds/") else None,
        **{name: frames.get(name) for name in _TRACE_TABLES},
    )
    return FromR(ess, shaped(entry["gpcs"], "gpcs", 4), trace if frames else None)
