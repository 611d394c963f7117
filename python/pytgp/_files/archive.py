"""pytgp's own format: a ZIP archive of one JSON manifest and the NumPy arrays that it names."""

import io
import json
import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from pytgp._base import Document, memory
from pytgp._base.documents import LoadError, check

FORMAT, VERSION = "pytgp", 2
_MANIFEST = "manifest.json"


def to_bytes(document: Document) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:

        def put(name: str, content: bytes) -> None:
            # The default date is fixed, so the same fit always gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, 1)

        def flatten(value: Any, path: str) -> Any:
            if isinstance(value, dict):
                return {key: flatten(item, f"{path}/{key}") for key, item in value.items()}
            if not isinstance(value, np.ndarray):
                return value.item() if isinstance(value, np.generic) else value
            content, name = io.BytesIO(), f"{path[1:]}.npy"
            kind = "<f8" if value.dtype.kind == "f" else "<i8"
            np.save(content, np.ascontiguousarray(value, dtype=kind), allow_pickle=False)
            put(name, content.getvalue())
            return {"array": name}

        manifest = {"format": FORMAT, "version": VERSION} | flatten(document, "")
        put(_MANIFEST, json.dumps(manifest, indent=1, allow_nan=False).encode())
    return buffer.getvalue()


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[None]:
    """Whatever goes wrong in reading the file becomes a LoadError that names it."""
    try:
        yield
    except memory.TooLargeError:
        raise
    except LoadError as error:
        raise LoadError(f"cannot load {os.fspath(path)!r}: {error}") from None
    except Exception as error:
        # Damage can show itself as any error of any decoder.
        raise LoadError(
            f"cannot load {os.fspath(path)!r}: it is truncated or corrupt "
            f"({type(error).__name__}: {error})"
        ) from error


def read(file: IO[bytes]) -> Document:
    with zipfile.ZipFile(file) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
        memory.reserve(size / 2, "this file", "open it on a larger machine")
        manifest = json.loads(archive.read(_MANIFEST)) if _MANIFEST in archive.namelist() else None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise LoadError("it is a ZIP archive, but not a saved fit")
        if manifest["version"] > VERSION:
            raise LoadError(
                f"it has format version {manifest['version']}, from a newer pytgp; this one reads "
                f"up to version {VERSION}, so upgrade pytgp"
            )
        check(manifest["version"] in range(1, VERSION + 1), "its version")
        unread = set(archive.namelist())

        def restore(value: Any) -> Any:
            if not isinstance(value, dict):
                return value
            if set(value) != {"array"}:
                return {key: restore(item) for key, item in value.items()}
            unread.remove(value["array"])  # Once each, or a small file could fill the memory.
            return _array(archive.read(value["array"]))

        document: Document = restore(manifest)
        return document


def _array(content: bytes) -> Any:
    """Unlike `numpy.load`, this believes no size that the content does not bear out."""
    stream = io.BytesIO(content)
    check(np.lib.format.read_magic(stream) == (1, 0), "an array's header")
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    check(dtype.str in ("<f8", "<i8") and not by_column, "an array's type")
    check(8 * math.prod(shape) == len(content) - stream.tell(), "an array's size")
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape).copy()
