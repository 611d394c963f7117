"""What a file holds of a `Fit` beyond its model and states: its draws' summaries, and R's report.

docs/files.md describes the entries. Nothing in them is trusted on the way back.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pytgp._analysis import Sens
from pytgp._base import Document, Floats, checks
from pytgp._base.documents import check, shaped
from pytgp._base.frames import with_columns_first
from pytgp._families.tgp.sample import Ess
from pytgp._families.tgp.trace import Preds, StoredTrace, Trace
from pytgp._input import Request
from pytgp._input.distributions import SensPar
from pytgp._sampling import Model

PREDICTIONS = (
    *("Zp_mean", "ZZ_mean", "Zp_km", "ZZ_km", "Zp_vark", "ZZ_vark", "Zp_q", "ZZ_q"),
    *("Zp_s2", "ZZ_s2", "ZpZZ_s2", "Zp_ks2", "ZZ_ks2"),
    *("Zp_q1", "Zp_med", "Zp_q2", "ZZ_q1", "ZZ_med", "ZZ_q2", "Ds2x"),
)
_TRACE_TABLES = ("hier", "linarea", "parts", "post")


@dataclass(frozen=True)
class FromR:
    """What a fit made by R reports of its chain, whose states R does not keep."""

    ess: float | Ess
    gpcs: Floats
    trace: Trace | None


def of_results(fields: dict[str, Floats], sens: Sens | None, from_r: FromR | None) -> Document:
    return {
        "fields": fields,
        "sens": sens and {name: sens[name] for name in ("ZZ_mean", "ZZ_q1", "ZZ_q2", "S", "T")},
        "from_r": from_r and of_r_report(from_r),
    }


def to_results(
    document: Document, model: Model, request: Request
) -> tuple[dict[str, Floats], Sens | None, FromR | None]:
    return (
        _to_fields(document["fields"], len(model.data.X), request),
        None if document["sens"] is None else _to_sens(document["sens"], model, request.sens),
        None if document["from_r"] is None else _to_r_report(document["from_r"]),
    )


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
    frame = frame.astype(dict.fromkeys(entry["whole"], np.int64)) if entry["whole"] else frame
    return with_columns_first(frame)


def _to_fields(entry: Document, n: int, request: Request) -> dict[str, Floats]:
    nn, fields = request.nn, {}
    for name, values in entry.items():
        check(name in (*PREDICTIONS, "improv", "rank"), f"the field {name!r}")
        shape = [n] if name.startswith("Zp") else [nn]
        if name.endswith("_s2") and request.zcov:
            shape.append(n if name == "Zp_s2" else nn)
        fields[name] = shaped(values, name, *shape)
    check(("improv" in fields) == ("rank" in fields), "improv")
    check(np.isfinite(fields.get("rank", 0)).all(), "a rank")
    return fields


def _to_sens(entry: Document, model: Model, par: SensPar | None) -> Sens:
    check(par is not None, "the sensitivity analysis")
    assert par is not None
    d = len(model.data.names)
    effects = [shaped(entry[name], name, par.ngrid, d) for name in ("ZZ_mean", "ZZ_q1", "ZZ_q2")]
    S, T = (shaped(entry[name], name, len(entry["S"]), d) for name in "ST")
    return Sens.of(model, par, np.stack(effects), S, T)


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
