"""Finds a tgp object in a file that R saved, and gives it as dictionaries of arrays, without R."""

import bz2
import gzip
import itertools
import lzma
import sys
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
import pandas as pd

from pytgp._base import Document, memory
from pytgp._base.documents import LoadError
from pytgp._files import r_format
from pytgp._files.r_format import Node


def _open_zstd(file: IO[bytes]) -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd.open(file)


_OPENERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"\x28\xb5\x2f\xfd": _open_zstd,
}
#: The attributes that mark a fit that pytgp made. They are read as fields.
_OURS = ("engine", "sampler")
#: How R's files begin: compressed, or as a workspace or an object in some encoding.
SIGNATURES = (*_OPENERS, *r_format.SIGNATURES)


def read(file: IO[bytes], name: str | None) -> Document:
    fits = dict(_fits(r_format.parse(_decompressed(file))))
    if not fits:
        raise LoadError("it is a file of R's, but holds no object of class 'tgp'")
    if name not in fits and (name is not None or len(fits) > 1):
        held = ", ".join(repr(path or None) for path in fits)
        raise LoadError(f"name must pick one of the fits that it holds, {held}; got {name!r}")
    document: Document = plain(next(fit for path, fit in fits.items() if name in (None, path)))
    return document


def _decompressed(file: IO[bytes]) -> bytes:
    start = file.read(8)
    file.seek(0)
    stream = next((opener(file) for key, opener in _OPENERS.items() if start.startswith(key)), file)
    data = bytearray()
    while block := stream.read(2**24):
        data += block
        memory.reserve(len(data) / 2, "this file", "save the fit alone, without its trace")
    if not data.startswith(r_format.SIGNATURES):
        raise LoadError("it is compressed, but is not a saved fit of pytgp or of R")
    return bytes(data)


def _fits(root: Node) -> Iterator[tuple[str, Node]]:
    """In lists, environments, slots and attributes at any depth, each with a path in R's words."""
    pending, seen = [("", root)], set()
    while pending:
        path, node = pending.pop()
        if node in seen:
            continue
        seen.add(node)
        node = _expanded(node) if _wraps_a_list(node) else node
        if node.kind == r_format.LIST and "tgp" in texts(node, "class"):
            yield path, node
        else:
            pending += reversed(list(_within(path, node)))


def _within(path: str, node: Node) -> Iterator[tuple[str, Node]]:
    """An attribute is named as a slot is, which R's `@` and `attr` both reach."""
    if node.kind in (r_format.LIST, r_format.PAIRS, r_format.ENVIRONMENT):
        for number, (name, item) in enumerate(entries(node), 1):
            yield f"{path}${name}".lstrip("$") if name else f"{path}[[{number}]]", item
    for name, item in node.attributes.items():
        yield f"{path}@{name}", item


def texts(node: Node, attribute: str) -> list[Any]:
    return list(_expanded(node.attributes[attribute]).value) if attribute in node.attributes else []


def entries(node: Node) -> list[tuple[str, Node]]:
    if node.kind != r_format.LIST:
        return list(node.value)
    return list(zip(texts(node, "names") or [""] * len(node.value), node.value, strict=True))


def _wraps_a_list(node: Node) -> bool:
    return node.kind == r_format.ALTERNATIVE and node.value[0].value[0][1].value == "wrap_list"


def _expanded(node: Node) -> Node:
    """R stores some vectors in a short form: a sequence, numbers as text, or one within another."""
    if node.kind != r_format.ALTERNATIVE:
        return node
    description, state = node.value
    form = description.value[0][1].value
    if form.startswith("compact_"):
        count, first, step = state.value
        memory.reserve(count, "this file", "save the fit alone")
        kind = r_format.INTEGER if form == "compact_intseq" else r_format.REAL
        return Node(kind, first + step * np.arange(int(count)), node.attributes)
    if form != "deferred_string" and not form.startswith("wrap_"):
        raise LoadError(f"its fit has a vector of the form {form!r}; save it in R with version = 2")
    inner = _expanded(state.value[0] if state.kind == r_format.LIST else state.value[0][1])
    if form == "deferred_string":
        return Node(r_format.STRINGS, [f"{x:.15g}" for x in inner.value], node.attributes)
    return Node(inner.kind, inner.value, node.attributes)


def plain(node: Node) -> Any:
    """Numbers as floats, a single string as text, and None for what is empty or of no use."""
    node = _expanded(node)
    if node.kind == r_format.STRINGS:
        return node.value[0] if len(node.value) == 1 else None
    if node.kind in (r_format.LOGICAL, r_format.INTEGER, r_format.REAL):
        shape = [int(size) for size in texts(node, "dim")] or [-1]
        return _numbers(node).reshape(shape, order="F") if len(node.value) else None
    if node.kind != r_format.LIST:
        return None
    if "data.frame" in texts(node, "class"):
        pairs = [pair for name, each in entries(node) for pair in columns(name, _expanded(each))]
        names = _made_unique([name or "" for name, _ in pairs])
        return pd.DataFrame(dict(zip(names, (column for _, column in pairs), strict=True)))
    if "names" not in node.attributes:
        return [plain(item) for item in node.value]
    fields: Document = {
        name: plain(node.attributes[name]) for name in _OURS if name in node.attributes
    }
    for name, item in entries(node):
        # R's `predict` gives two fields named improv: one has the ranks, and one the values.
        fields["improv.values" if name == "improv" and name in fields else name] = plain(item)
    return fields


def _made_unique(names: list[str]) -> list[str]:
    """R lets a data frame repeat a name. Repeats become "x.1" and so on, as in `make.unique`."""
    found: dict[str, None] = {}
    for name in names:
        options = (f"{name}.{number}" for number in itertools.count(1))
        is_free = name not in found
        found[
            name if is_free else next(x for x in options if x not in found and x not in names)
        ] = None
    return list(found)


def _numbers(node: Node) -> Any:
    values = np.array(node.value, dtype=np.float64)
    return (
        values
        if node.kind == r_format.REAL
        else np.where(values == r_format.MISSING_INTEGER, np.nan, values)
    )


def columns(name: str, node: Node) -> list[tuple[str, Any]]:
    """Of a data frame. One that is a matrix, as `scale` gives, becomes several."""
    if node.kind == r_format.STRINGS:
        return [(name, np.array(node.value, dtype=object))]
    if node.kind not in (r_format.LOGICAL, r_format.INTEGER, r_format.REAL):
        raise TypeError(f"the column {name!r} must hold numbers, flags, text or a factor")
    values = _numbers(node)
    if levels := texts(node, "levels"):
        cells = [None if np.isnan(k) else levels[int(k) - 1] for k in values]
        return [(name, pd.Categorical(cells))]
    if node.kind == r_format.INTEGER and not np.isnan(values).any():
        values = values.astype(np.int64)
    parts = np.split(values, int((texts(node, "dim") or [0, 1])[1]))
    return [(name if len(parts) == 1 else f"{name}.{j + 1}", part) for j, part in enumerate(parts)]
