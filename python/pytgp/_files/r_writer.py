"""Writes dictionaries, records, data frames and arrays in R's serialisation format, version 2."""

import gzip
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Record
from pytgp._files import r_format
from pytgp._files.r_format import HAS_ATTRIBUTES, HAS_TAG, MISSING_INTEGER

#: The format's version, that of the R that is to have written it, and the oldest that can read it.
_HEADER = b"X\n" + struct.pack(">3i", 2, 0x040000, 0x020300)
_IS_OBJECT, _IS_ASCII = 1 << 8, 1 << 18
_INTEGER, _TWO_INTEGERS = struct.Struct(">i").pack, struct.Struct(">2i").pack


@dataclass(frozen=True)
class Classed:
    """A value with R's attributes, such as its class."""

    value: Any
    attributes: dict[str, Any]


def to_bytes(content: Any) -> bytes:
    """As `saveRDS` writes it."""
    return gzip.compress(serialized(content), 6, mtime=0)


def serialized(content: Any) -> bytes:
    """As `unserialize` reads it."""
    parts = [_HEADER]
    _write(content, parts.append)
    return b"".join(parts)


def named_list(fields: Mapping[str, Any], r_class: str | None = None, **attributes: Any) -> Classed:
    attributes = {"names": _Texts(tuple(fields))} | attributes
    return Classed(list(fields.values()), attributes | ({"class": r_class} if r_class else {}))


def data_frame(columns: Mapping[str, Any]) -> Classed:
    rows = len(next(iter(columns.values()), ()))
    counted = np.array([MISSING_INTEGER, -rows] if rows else [], dtype=np.int32)  # R's short form.
    return named_list(columns, "data.frame", **{"row.names": counted})


def columns_of(frame: pd.DataFrame) -> dict[str, Any]:
    """pandas is slow to give one column at a time, so those of floats are taken together."""
    names, kinds = map(str, frame.columns), [each.kind for each in frame.dtypes.tolist()]
    if not set(kinds) <= {"f", "i"}:
        return {name: each.to_numpy() for name, (_, each) in zip(names, frame.items(), strict=True)}
    return {
        name: column if kind == "f" else column.astype(np.int64)
        for name, kind, column in zip(names, kinds, frame.to_numpy(np.float64).T, strict=True)
    }


@dataclass(frozen=True)
class _Texts:
    items: tuple[str | None, ...]


def _write(value: Any, put: Callable[[bytes], None]) -> None:
    if isinstance(value, pd.DataFrame):
        value = data_frame(columns_of(value))
    elif isinstance(value, Record | Mapping):
        value = named_list({name: value[name] for name in value if not name.endswith(".original")})
    value, attributes = (value.value, value.attributes) if type(value) is Classed else (value, {})
    if value is None:
        return put(_INTEGER(r_format.NULL))
    if type(value) is np.ndarray and value.ndim > 1:
        value, attributes = value.ravel("F"), {"dim": np.array(value.shape)} | attributes
    flags = HAS_ATTRIBUTES * bool(attributes) | _IS_OBJECT * ("class" in attributes)
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        put(_TWO_INTEGERS(r_format.LIST | flags, len(value)))
        for item in value:
            _write(item, put)
    else:
        kind, count, content = _vector(value)
        put(_TWO_INTEGERS(kind | flags, count))
        put(content)
    for name, item in attributes.items():
        put(_TWO_INTEGERS(r_format.PAIRS | HAS_TAG, r_format.SYMBOL) + _text(name))
        _write(item, put)
    return put(_INTEGER(r_format.NULL) if attributes else b"")


def _vector(value: Any) -> tuple[int, int, bytes]:
    """Its type, its length and its content."""
    if isinstance(value, bytes):
        return r_format.RAW, len(value), value
    if isinstance(value, _Texts):
        return r_format.STRINGS, len(value.items), b"".join(map(_text, value.items))
    array = np.asarray(value).ravel()
    kind = array.dtype.kind
    if kind in "OU":
        return _vector(
            _Texts(tuple(each if isinstance(each, str) else None for each in array.tolist()))
        )
    if kind == "b" or (kind in "iu" and (array.dtype == np.int32 or (np.abs(array) < 2**31).all())):
        return (
            r_format.LOGICAL if kind == "b" else r_format.INTEGER,
            len(array),
            array.astype(">i4").tobytes(),
        )
    return r_format.REAL, len(array), array.astype(">f8").tobytes()


@lru_cache(maxsize=4096)
def _text(text: str | None) -> bytes:
    if text is None:
        return _TWO_INTEGERS(r_format.TEXT, -1)
    content = text.replace("\0", "").encode(errors="replace")
    mark = _IS_ASCII if content.isascii() else r_format.IS_UTF_8
    return _TWO_INTEGERS(r_format.TEXT | mark, len(content)) + content
