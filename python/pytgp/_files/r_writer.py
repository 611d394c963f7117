"""Writes dictionaries, records, data frames and arrays as an .rds file of R's."""

import gzip
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Record


class Classed:
    """A value with R's attributes, such as its class."""

    def __init__(self, value: Any, attributes: dict[str, Any]) -> None:
        self.value, self.attributes = value, attributes


def to_bytes(content: Classed) -> bytes:
    import rdata
    from rdata.conversion import to_r

    def construct(item: Classed, converter: Any) -> Any:
        value = converter.convert_to_r_object(item.value)
        attributes = converter.convert_to_r_attributes(item.attributes)
        is_object = "class" in item.attributes
        return to_r.build_r_object(
            value.info.type, value=value.value, attributes=attributes, is_object=is_object
        )

    converted = to_r.convert_python_to_r_data(content, constructor_dict={Classed: construct})
    return gzip.compress(rdata.unparser.unparse_data(converted), 6, mtime=0)


def named_list(fields: Mapping[str, Any], r_class: str | None = None, **attributes: Any) -> Classed:
    attributes["names"] = np.array(list(fields), dtype=str)
    if r_class:
        attributes["class"] = r_class
    return Classed([_convert(value) for value in fields.values()], attributes)


def _convert(value: Any) -> Any:
    if value is None or isinstance(value, str | Classed):
        return value
    if isinstance(value, pd.DataFrame):
        rows = {"row.names": np.arange(1, len(value) + 1, dtype=np.int32)}
        return named_list(
            {str(name): value[name].to_numpy() for name in value}, "data.frame", **rows
        )
    if isinstance(value, Record):
        return named_list({name: value[name] for name in value if not name.endswith(".original")})
    if isinstance(value, Sequence):
        return [_convert(item) for item in value]
    array = np.atleast_1d(value)
    if array.dtype.kind in "OU":
        return np.array(["" if text is None else text for text in array], dtype=str)
    fits_r_integer = array.dtype.kind == "i" and (np.abs(array) < 2**31).all()
    return array if array.dtype.kind == "b" else array.astype(np.int32 if fits_r_integer else float)
