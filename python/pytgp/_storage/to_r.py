"""Writes a fit as R's object of class "tgp"."""

import gzip
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pytgp._input.problem import complete
from pytgp._names import Record
from pytgp._result import tables
from pytgp._result.fit import Fit


class _Classed:
    """A value with R's attributes, such as its class."""

    def __init__(self, value: Any, attributes: dict[str, Any]) -> None:
        self.value, self.attributes = value, attributes


def to_bytes(fit: Fit) -> bytes:
    import rdata
    from rdata.conversion import to_r

    def construct(item: _Classed, converter: Any) -> Any:
        value = converter.convert_to_r_object(item.value)
        attributes = converter.convert_to_r_attributes(item.attributes)
        is_object = "class" in item.attributes
        return to_r.build_r_object(
            value.info.type, value=value.value, attributes=attributes, is_object=is_object
        )

    converted = to_r.convert_python_to_r_data(_fields(fit), constructor_dict={_Classed: construct})
    return gzip.compress(rdata.unparser.unparse_data(converted), 6, mtime=0)


def _list(fields: Mapping[str, Any], r_class: str | None = None, **attributes: Any) -> _Classed:
    attributes |= {"names": np.array(list(fields), dtype=str)} | (
        {"class": r_class} if r_class else {}
    )
    return _Classed([_convert(value) for value in fields.values()], attributes)


def _convert(value: Any) -> Any:
    if value is None or isinstance(value, str | _Classed):
        return value
    if isinstance(value, pd.DataFrame):
        rows = {"row.names": np.arange(1, len(value) + 1, dtype=np.int32)}
        return _list({str(name): value[name].to_numpy() for name in value}, "data.frame", **rows)
    if isinstance(value, Record):
        return _list({name: value[name] for name in value if not name.endswith(".original")})
    if isinstance(value, Sequence):
        return [_convert(item) for item in value]
    array = np.atleast_1d(value)
    if array.dtype.kind in "OU":
        return np.array(["" if text is None else text for text in array], dtype=str)
    fits_r_integer = array.dtype.kind == "i" and (np.abs(array) < 2**31).all()
    return array if array.dtype.kind == "b" else array.astype(np.int32 if fits_r_integer else float)


def _fields(fit: Fit) -> _Classed:
    fields = {name: fit[name] for name in fit if fit[name] is not None}
    if fit._job.XX is not None:
        _drop_incomplete(fields, complete(fit._job.XX))
    # R reads every node's parameters, though it uses only the leaves'.
    trees = fit.trees or {}
    fields["trees"] = [
        trees[height].bfill() if height in trees else None for height in range(1, max(trees) + 1)
    ]
    names = [None, np.array(tables.numbered("V", fit.d, 1))]
    shape = np.array(fit.parts.shape, dtype=np.int32)
    fields["parts"] = _Classed(fit.parts.ravel("F"), {"dim": shape, "dimnames": names})
    fields.setdefault("improv", pd.DataFrame({"rank": np.zeros(0, dtype=np.int64)}))
    if fit.trace is not None:
        fields["trace"] = _list(
            {k: fit.trace[k] for k in fit.trace if fit.trace[k] is not None}, "tgptraces"
        )
    return _list(fields, "tgp")


def _drop_incomplete(fields: dict[str, Any], keep: Any) -> None:
    """R has no place for a row of XX with a missing value."""
    for name, value in fields.items():
        if name == "ZpZZ.s2":
            fields[name] = value[:, keep]
        elif name.startswith("ZZ.") or name in ("XX", "Ds2x", "improv"):
            fields[name] = (
                value[keep][:, keep] if name == "ZZ.s2" and value.ndim == 2 else value[keep]
            )
    fields["nn"] = int(keep.sum())
