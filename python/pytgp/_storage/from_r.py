"""Reads tgp objects that R saved, without R."""

import bz2
import gzip
import lzma
import warnings
from typing import IO, Any

import numpy as np
import pandas as pd

from pytgp._input import checks, memory
from pytgp._input.distributions import pack_sens
from pytgp._input.ladder import read_ladder
from pytgp._input.problem import Problem
from pytgp._input.schema import Input
from pytgp._names import python_name, r_name
from pytgp._result import tables
from pytgp._result.fit import PREDICTIONS, Fit, FromR
from pytgp._result.trace import Preds, StoredTrace
from pytgp._run.records import range_count
from pytgp._run.sample import Ess
from pytgp._run.states import LEAF_SCALARS, States
from pytgp._storage import document
from pytgp._storage.document import Document, LoadError
from pytgp._types import Floats, Ints

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
#: How R's files begin: compressed, or as a workspace or an object in either encoding.
SIGNATURES = (*_OPENERS, b"RDX", b"RDA", b"X\n", b"A\n")


class _Tgp(dict[str, Any]):
    """An R list of class "tgp"."""


def read(file: IO[bytes], name: str | None) -> Fit:
    content = _parse(file)
    if isinstance(content, _Tgp):
        fits = {None: content}
    else:
        items = content.items() if isinstance(content, dict) else ()
        fits = {key: value for key, value in items if isinstance(value, _Tgp)}
    if not fits:
        raise LoadError("it is a file of R's, but holds no object of class 'tgp'")
    if name not in fits and (name is not None or len(fits) > 1):
        held = ", ".join(repr(key and str(key)) for key in fits)
        raise LoadError(f"name must pick one of the fits that it holds, {held}; got {name!r}")
    chosen = next(value for key, value in fits.items() if name in (None, key))
    return document.to_fit(_to_document(_plain(chosen)))


def _parse(file: IO[bytes]) -> Any:
    import rdata

    start = file.read(8)
    file.seek(0)
    stream = next((opener(file) for key, opener in _OPENERS.items() if start.startswith(key)), file)
    data = bytearray()
    while block := stream.read(2**24):
        data += block
        memory.reserve(len(data) / 2, "this file", "save the fit alone, without its trace")
    if not data.startswith(SIGNATURES[len(_OPENERS) :]):
        raise LoadError("it is compressed, but is not a saved fit of pytgp or of R")
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "tgp": lambda value, _: _Tgp(value)}
    with warnings.catch_warnings(action="ignore"):  # Of classes and encodings that do not matter.
        parsed = rdata.parser.parse_data(bytes(data))
        _rename_second_improv(parsed.object)
        return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")


def _rename_second_improv(root: Any) -> None:
    """R's `predict` gives two fields named improv: one has the ranks, and one the values."""
    pending = [root]
    while pending:
        node = pending.pop()
        children = list(node.value) if isinstance(node.value, list | tuple) else []
        children = [child for child in children if hasattr(child, "attributes")]
        twins = [c for c in children if isinstance(c.value, bytes) and c.value == b"improv"]
        if len(twins) == 2:
            twins[1].value = b"improv.values"
        pending += children + ([] if node.attributes is None else [node.attributes])


def _plain(value: Any) -> Any:
    """Without the reader's own types for strings, labelled matrices and nullable columns."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return pd.DataFrame({str(name): _column(value[name]) for name in value})
    if value is None:
        return None
    array = np.asarray(value)
    if array.dtype.kind in "UO":
        return str(array[0]) if array.size == 1 else None
    return array.astype(np.float64) if array.size else None


def _column(series: "pd.Series[Any]") -> Any:
    if not pd.api.types.is_numeric_dtype(series.dtype):
        return series.to_numpy(dtype=object)
    if series.dtype.kind == "i" and series.notna().all():
        return series.to_numpy(dtype=np.int64)
    return series.to_numpy(dtype=np.float64, na_value=np.nan)


def _matrix(frame: Any) -> Floats | None:
    return None if frame is None else np.array(frame, dtype=np.float64)


def _to_document(fit: Document) -> Document:
    if fit.get("posts") is None:
        raise LoadError("its fit saved no samples (T = B), so it has no state to predict from")
    names = [str(name) for name in fit["X"].columns]
    result: Document = {
        "data": {
            "inputs": [vars(Input(name, "number")) for name in names],
            "named": names != tables.numbered("x", len(names), 1),
            **{name: _matrix(fit.get(name)) for name in ("X", "XX", "Xsplit")},
            "Z": fit["Z"].ravel(),
            "response": fit.get("response") or "z",
            "exact": False,
            "m0r1": bool(fit["m0r1"][0]),
        },
        "params": fit["params"],
    }
    problem = document.to_problem(result)
    if problem.params.corr == "mrexpsep":
        checks.warn(
            "R does not keep the sampled delta and nugf of an 'mrexpsep' fit, only their starting "
            "values; use predict(MAP=False, BTE=...) to sample them again"
        )
    ladder = read_ladder(fit["itemps"])
    rung = int(np.argmin(np.abs(ladder.k - 1)))
    rows = [row for _, row in fit["posts"].iterrows()]
    trees = [fit["trees"][int(row["height"]) - 1] for row in rows]
    records = States.join(
        [_to_state(problem, *pair, rung, ladder.k[rung]) for pair in zip(rows, trees, strict=True)]
    )
    fields, sens, no_moves = _to_fields(fit, problem), fit.get("sens"), np.zeros(4)
    par = sens and sens["par"]
    return result | {
        "options": {
            "mode": "chain",
            "BTE": fit["BTE"].tolist(),
            "R": fit["R"],
            "linburn": bool(fit["linburn"][0]),
            "pred_n": "Zp_mean" in fields,
            "krige": "Zp_km" in fields or "ZZ_km" in fields,
            "zcov": any(values.ndim == 2 for values in fields.values()),
            "Ds2x": "Ds2x" in fields,
            "g": fit["g"] if "improv" in fields else (0, 0),
            "trace": False,
            "seed": 0,
            "chains": 1,
            "sens_p": par
            and pack_sens(
                par["nn.lhs"], par["rect"].T, par["shape"], par["mode"], par["ngrid"], par["span"]
            ),
        },
        "sample": {
            "states": records.best().arrays(),
            "records": records.arrays(),
            "itemps": vars(ladder),
            "tried": no_moves,
            "accepted": no_moves,
        },
        "fields": fields,
        "sens": sens and {python_name(name): value for name, value in sens.items()},
        "from_r": document.of_r_report(_to_report(fit)),
    }


def _to_fields(fit: Document, problem: Problem) -> dict[str, Floats]:
    """With two of R's faults mended: a padded ZZ.s2, and a ZpZZ.s2 left on the working scale."""
    fields = {name: fit[r_name(name)] for name in PREDICTIONS if fit.get(r_name(name)) is not None}
    if "ZZ_s2" in fields and fields["ZZ_s2"].ndim == 1:
        fields["ZZ_s2"] = fields["ZZ_s2"][: len(fields["ZZ_mean"])]
    if "ZpZZ_s2" in fields:
        fields["ZpZZ_s2"] = fields["ZpZZ_s2"] * problem.scale**2
    improv = fit.get("improv")
    if isinstance(improv, pd.DataFrame) and len(improv) > 0:
        fields["improv"] = np.array(fit.get("improv.values", improv["improv"]), dtype=np.float64)
        fields["rank"] = np.array(improv["rank"], dtype=np.float64)
    return fields


def _to_report(fit: Document) -> FromR:
    def frames(parts: Document | None) -> Document:
        items = (parts or {}).items()
        return {python_name(k): v for k, v in items if isinstance(v, pd.DataFrame)}

    ess, trace = fit["ess"], fit.get("trace")
    if trace is not None:
        leaves = [table for table in trace.get("XX") or () if isinstance(table, pd.DataFrame)]
        trace = StoredTrace(XX=leaves, preds=Preds(**frames(trace.get("preds"))), **frames(trace))
    return FromR(
        Ess(float(ess["combined"][0]), ess["each"]) if isinstance(ess, dict) else float(ess[0]),
        np.array(fit["gpcs"], dtype=np.float64).ravel(),
        trace,
    )


def _to_state(problem: Problem, post: Any, tree: pd.DataFrame, rung: int, k: float) -> States:
    params, ranges = problem.params, range_count(problem.params)
    column = np.array([-1 if var == "<leaf>" else int(var) for var in tree["var"]])
    leaves = np.zeros(((len(column) + 1) // 2, len(LEAF_SCALARS) + len(params.beta) + 2 * ranges))
    layout = tables.leaf_layout(params)
    leaves[:, list(layout.values())] = tree.loc[column < 0, list(layout)].to_numpy(dtype=float)
    if params.corr in ("sim", "mrexpsep"):
        leaves[:, -ranges:] = problem.priors.has_gp
    return States(
        nodes=np.array([len(column)]),
        column=column,
        value=_unit_splits(problem, tree, column),
        leaves=leaves,
        shared=post[tables.shared_names(params)].to_numpy(dtype=float)[None],
        height=np.array([int(post["height"])]),
        rung=np.array([rung]),
        temperature=np.array([k]),
        lpost=np.array([post["lpost"]], dtype=float),
        tlpost=np.array([post["lpost"]], dtype=float),
    )


def _unit_splits(problem: Problem, tree: pd.DataFrame, column: Ints) -> Floats:
    """R rounds `val` to 6 decimals, which ruins it in small units. The label of the split has 6
    significant digits, and the node's count of rows says which of the two to believe."""
    values, pending = np.zeros(len(column)), [problem.X]
    for i, j in enumerate(column):
        rows = pending.pop()
        if j < 0:
            continue
        candidates, value = problem.Xsplit[:, j], float(tree["val"].iloc[i])
        label = float(tree["splits.cutleft"].iloc[i].lstrip("<"))
        if abs(value - label) > 1e-5 * abs(label):
            value = candidates[np.argmin(np.abs(candidates - label))]
        left = rows[:, j] <= value
        if left.sum() != tree["n"].iloc[i + 1]:
            value = np.sort(rows[:, j])[int(tree["n"].iloc[i + 1]) - 1]
            left = rows[:, j] <= value
        values[i] = (value - problem.box.low[j]) / problem.box.width[j]
        pending += [rows[~left], rows[left]]
    return values
