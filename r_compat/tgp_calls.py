"""tgp's functions, as the R package calls them. A fit is whatever R's list now says that it is."""

import json
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

import pytgp
from pytgp._base import Floats, checks
from pytgp._families.tgp import from_r
from pytgp._families.tgp.fit import Fit
from pytgp._files import r_format, r_reader
from pytgp._files.r_writer import Classed
from pytgp._input import Schema, tables
from pytgp._input.observations import usable_rows
from pytgp.r_compat.comparison import MODELS


def by_position(table: Any, names: list[str]) -> Any:
    """R matches columns by position, whatever they are called."""
    if not isinstance(table, pd.DataFrame):
        return table
    return table.set_axis(names if table.shape[1] == len(names) else range(table.shape[1]), axis=1)


def _without_gaps(XX: Any) -> Any:
    """R drops the rows of XX that have a missing or an infinite value."""
    if XX is None:
        return None
    columns = tables.split(XX, "XX")[1]
    flags = [np.isfinite(x) if x.dtype.kind == "f" else pd.notna(x) for x in columns]
    is_whole = usable_rows(np.where(np.column_stack(flags), 0.0, np.nan), "XX")
    return XX if is_whole.all() else XX[is_whole]


def _as_list(fit: Fit, coding: str | None) -> Classed:
    """`coding` says how any factors became the numbers in its X."""
    found = fit._as_r_list()
    return found if coding is None else Classed(found.value, found.attributes | {"coding": coding})


def _fit(model: str, X: Any, Z: Any, XX: Any, **arguments: Any) -> Classed:
    names = list(X.columns) if isinstance(X, pd.DataFrame) else []
    function = getattr(pytgp, checks.choice("model", model, MODELS, prefix=False))
    fit = function(X, Z, _without_gaps(by_position(XX, names)), **arguments)
    schema = fit._model.data.schema
    is_coded = any(each.kind == "category" for each in schema.inputs)
    return _as_list(fit, json.dumps(schema.to_document()) if is_coded else None)


@lru_cache(maxsize=4)
def _read(name: str, state: bytes) -> Fit:
    """Scripts predict from one fit again and again, as an optimiser's objective."""
    fields = r_reader.plain(r_format.parse(state))
    checks.require(fields.get("posts") is not None, name, "T = B", "be a fit that saved samples")
    try:
        fit = Fit._from_document(from_r.to_document(fields))
    except (AttributeError, IndexError, KeyError, pytgp.LoadError) as error:
        raise ValueError(f"{name} must have the fields that its model gave it; {error!r}") from None
    if not np.array_equal(fields.get("dparams", fit.dparams), fit.dparams):
        checks.warn(f"{name}$dparams and {name}$params disagree, and params is used")
    return fit


def _points(table: Any, name: str, coding: str | None) -> Any:
    """In the columns of the fit's X."""
    if table is None or coding is None:
        return by_position(table, [])
    schema = Schema.from_document(json.loads(coding))
    if isinstance(table, pd.DataFrame) and list(table.columns) == schema.names:
        return table.to_numpy()
    return schema.code(by_position(table, [each.name for each in schema.inputs]), name)


def _predict(object: bytes, coding: str | None, XX: Any, **arguments: Any) -> Classed:
    fit = _read("object", object)
    return _as_list(fit.predict(_without_gaps(_points(XX, "XX", coding)), **arguments), coding)


def _sens_p(**arguments: Any) -> Any:
    return pytgp.sens(model=None, **arguments)


def _dopt_gp(X: Any, Xcand: Any, **arguments: Any) -> dict[str, Any] | None:
    names = list(X.columns) if isinstance(X, pd.DataFrame) else []
    found = pytgp.dopt_gp(X=X, Xcand=Xcand if X is None else by_position(Xcand, names), **arguments)
    return None if found is None else {name: found[name] for name in found} | {"fi": found.fi + 1}


def _tgp_design(out: bytes, coding: str | None, Xcand: Any, **arguments: Any) -> Floats:
    fit, points = _read("out", out), _points(Xcand, "Xcand", coding)
    found: Floats = pytgp.tgp_design(Xcand=points, out=fit, **arguments)
    return found


def _optim_ptgpf(tgp_obj: bytes, **arguments: Any) -> dict[str, Any]:
    found = pytgp.optim_ptgpf(tgp_obj=_read("tgp_obj", tgp_obj), **arguments)
    fields = {name: found[name] for name in found if found[name] is not None}
    if found.counts is not None:
        fields["counts"] = Classed(found.counts, {"names": np.array(["function", "gradient"])})
    return fields


CALLS: dict[str, Callable[..., Any]] = {
    "version": lambda: pytgp.__version__,
    "fit": _fit,
    "predict": _predict,
    "sens.p": _sens_p,
    "dopt.gp": _dopt_gp,
    "tgp.design": _tgp_design,
    "optim.ptgpf": _optim_ptgpf,
}
