"""Reads the tgp objects that R saved, as dictionaries of arrays, without R."""

import bz2
import gzip
import lzma
import warnings
from typing import IO, Any

import numpy as np
import pandas as pd

from pytgp._base import Document, memory
from pytgp._base.documents import LoadError

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
#: How R's files begin: compressed, or as a workspace or an object in either encoding.
SIGNATURES = (*_OPENERS, b"RDX", b"RDA", b"X\n", b"A\n")


class _Tgp(dict[str, Any]):
    """An R list of class "tgp"."""


def read(file: IO[bytes], name: str | None) -> Document:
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
    return {str(key): _plain(item) for key, item in chosen.items()}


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
