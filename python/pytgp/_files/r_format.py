"""Parses R's serialisation format, as "R Internals" (section 1.8) describes it.

Every kind of object is read, so that a workspace's functions and models can be passed over. Nothing
is interpreted here, and nothing is run.
"""

import codecs
import re
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pytgp._base.documents import LoadError, check

# R's codes for the types of objects, and for what else can stand in a file.
SYMBOL, PAIRS, ENVIRONMENT, TEXT = 1, 2, 4, 9
LOGICAL, INTEGER, REAL, STRINGS, LIST, RAW, S4 = 10, 13, 14, 16, 19, 24, 25
ALTERNATIVE, NULL = 238, 254
_CALL, _COMPLEX, _EXPRESSION, _BYTECODE, _POINTER, _WEAK = 6, 15, 20, 21, 22, 23
_CELLS, _BUILT_IN = (PAIRS, 3, 5, _CALL, 17), (7, 8)
_CONSTANTS, _BY_NAME, _REFERENCE = (241, 242, 250, 251, 252, 253, NULL), (247, 248, 249), 255
_CELL_WITH_ATTRIBUTES, _REPEAT, _DEFINITION = (239, 240), 243, 244
HAS_ATTRIBUTES, HAS_TAG, _IS_LATIN_1, IS_UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
MISSING_INTEGER = -(2**31)

SIGNATURES = (b"RDX", b"RDA", b"RDB", b"X\n", b"A\n", b"A\r\n", b"B\n")


@dataclass(eq=False)
class Node:
    """`value` is an array, text, a list of either text or nodes, or pairs of a name and a node."""

    kind: int
    value: Any = None
    attributes: dict[str, "Node"] = field(default_factory=dict)


#: A step of the parser yields another step whose result it needs, so that no depth can overflow.
Step = Generator[Any, Any, Any]


class _Binary:
    def __init__(self, data: bytes, position: int, order: str) -> None:
        self._data, self._position, self._order = memoryview(data), position, order

    def raw(self, count: int) -> bytes:
        first, self._position = self._position, self._position + count
        check(count >= 0 and self._position <= len(self._data), "its length")
        return bytes(self._data[first : self._position])

    text = raw

    def integer(self) -> int:
        return int.from_bytes(self.raw(4), "big" if self._order == ">" else "little", signed=True)

    def integers(self, count: int) -> Any:
        return np.frombuffer(self.raw(4 * count), f"{self._order}i4")

    def reals(self, count: int) -> Any:
        return np.frombuffer(self.raw(8 * count), f"{self._order}f8")


class _Ascii:
    def __init__(self, data: bytes, position: int) -> None:
        self._words = re.compile(rb"\S+").finditer(data, position)

    def _word(self) -> bytes:
        found = next(self._words, None)
        check(found is not None, "its length")
        return found[0] if found else b""

    def raw(self, count: int) -> bytes:
        return bytes(int(self._word(), 16) for _ in range(count))

    def text(self, count: int) -> bytes:
        escaped = self._word().replace(rb"\?", b"?") if count else b""
        return escaped.decode("unicode_escape").encode("latin-1")

    def integer(self) -> int:
        word = self._word()
        return MISSING_INTEGER if word == b"NA" else int(word)

    def integers(self, count: int) -> Any:
        return np.array([self.integer() for _ in range(count)], dtype=np.int64)

    def reals(self, count: int) -> Any:
        words = (self._word().decode().replace("NA", "nan") for _ in range(count))
        return np.array([float.fromhex(word) if "x" in word else float(word) for word in words])


def parse(data: bytes) -> Node:
    """A workspace is a list of pairs."""
    position = data.index(b"\n") + 1 if data.startswith(b"RD") else 0
    encoding, position = data[position : position + 1], data.index(b"\n", position) + 1
    check(encoding in (b"A", b"B", b"X"), "its header")
    stream = (
        _Ascii(data, position)
        if encoding == b"A"
        else _Binary(data, position, ">" if encoding == b"X" else "<")
    )
    version, _, _ = stream.integers(3)
    if version not in (2, 3):
        raise LoadError(f"it has version {version} of R's format; save it in R with version = 3")
    native = stream.text(stream.integer()).decode("ascii", "replace") if version == 3 else ""
    steps, result = [_Parser(stream, _codec(native)).item()], None
    while steps:
        try:
            steps.append(steps[-1].send(result))
            result = None
        except StopIteration as end:
            steps.pop()
            result = end.value
    assert isinstance(result, Node)
    return result


def _codec(name: str) -> str:
    """Of the writer's own text. Where R knows of none beyond ASCII, it is most likely UTF-8."""
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError):
        return "utf-8"
    return "utf-8" if codecs.lookup(name).name == "ascii" else name


class _Parser:
    def __init__(self, stream: _Binary | _Ascii, native: str) -> None:
        self._in, self._native = stream, native
        self._references: list[Node] = []

    def item(self, flags: int | None = None) -> Step:
        flags = self._in.integer() if flags is None else flags
        node = Node(flags & 255)
        if node.kind in _CONSTANTS:
            return node
        if node.kind == _REFERENCE:
            return self._references[((flags >> 8) or self._in.integer()) - 1]
        if node.kind in _CELLS:
            return (yield self._cells(node, flags))
        if node.kind in (SYMBOL, ENVIRONMENT, _POINTER, _WEAK, *_BY_NAME):
            self._references.append(node)
        node.value = yield self._content(node.kind, flags)
        if flags & HAS_ATTRIBUTES or node.kind in (ENVIRONMENT, ALTERNATIVE):
            node.attributes = dict((yield self.item()).value or ())
        return node

    def _content(self, kind: int, flags: int) -> Step:
        if kind == TEXT:
            return self._text(flags)
        if kind == SYMBOL:
            return self._text(self._in.integer())
        if kind in _BY_NAME:
            self._in.integer()
            return self._vector(STRINGS)
        if kind == ENVIRONMENT:
            self._in.integer()  # Whether it is locked.
            _, frame, table = yield self._items(3)
            buckets = [frame, *(table.value or ())]
            return [pair for bucket in buckets if bucket.kind == PAIRS for pair in bucket.value]
        if kind in (_POINTER, ALTERNATIVE):
            return (yield self._items(2))
        if kind in (LIST, _EXPRESSION):
            return (yield self._items(self._length()))
        if kind == _BYTECODE:
            self._in.integer()  # How many cells it shares.
            return (yield self._bytecode())
        if kind in _BUILT_IN:
            return self._in.text(self._in.integer())
        return None if kind in (_WEAK, S4) else self._vector(kind)

    def _items(self, count: int) -> Step:
        items = []
        for _ in range(count):
            items.append((yield self.item()))
        return items

    def _cells(self, node: Node, flags: int) -> Step:
        node.value = []
        while flags & 255 in _CELLS:
            if flags & HAS_ATTRIBUTES:
                yield self.item()
            tag = (yield self.item()) if flags & HAS_TAG else Node(NULL)
            node.value.append((tag.value if tag.kind == SYMBOL else "", (yield self.item())))
            flags = self._in.integer()
        yield self.item(flags)
        return node

    def _length(self) -> int:
        count = self._in.integer()
        return count if count != -1 else (self._in.integer() << 32) + (self._in.integer() % 2**32)

    def _text(self, flags: int) -> str | None:
        count = self._in.integer()
        encoding = (
            "latin-1" if flags & _IS_LATIN_1 else "utf-8" if flags & IS_UTF_8 else self._native
        )
        return None if count == -1 else self._in.text(count).decode(encoding, "replace")

    def _vector(self, kind: int) -> Any:
        check(kind in (LOGICAL, INTEGER, REAL, _COMPLEX, STRINGS, RAW), "the type of an object")
        count = self._length()
        if kind == STRINGS:
            return [self._text(self._in.integer()) for _ in range(count)]
        if kind in (REAL, _COMPLEX):
            return self._in.reals(count if kind == REAL else 2 * count)
        return self._in.raw(count) if kind == RAW else self._in.integers(count)

    def _bytecode(self) -> Step:
        yield self.item()
        for _ in range(self._in.integer()):
            kind = self._in.integer()
            yield self._bytecode() if kind == _BYTECODE else self._compiled_cell(kind)

    def _compiled_cell(self, kind: int) -> Step:
        if kind == _REPEAT:
            self._in.integer()
            return
        if kind == _DEFINITION:
            _, kind = self._in.integers(2)
        if kind not in (PAIRS, _CALL, *_CELL_WITH_ATTRIBUTES):
            yield self.item()
            return
        yield self._items(2 if kind in _CELL_WITH_ATTRIBUTES else 1)  # Any attributes, and the tag.
        for _ in ("first", "rest"):
            yield self._compiled_cell(self._in.integer())
