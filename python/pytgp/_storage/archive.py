"""pytgp's own format: a ZIP archive of one JSON manifest and the NumPy arrays that it names."""

import io
import json
import math
import zipfile
from typing import IO, Any

import numpy as np

from pytgp._emulators.fit import EmulatorFit
from pytgp._input import memory
from pytgp._result.base import Result
from pytgp._result.fit import Fit
from pytgp._storage import document, emulators
from pytgp._storage.document import LoadError

FORMAT, VERSION = "pytgp", 1
_MANIFEST = "manifest.json"


def to_bytes(fit: Result) -> bytes:
    assert isinstance(fit, Fit | EmulatorFit)
    entries = document.of(fit) if isinstance(fit, Fit) else emulators.of(fit)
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

        manifest = {"format": FORMAT, "version": VERSION} | flatten(entries, "")
        put(_MANIFEST, json.dumps(manifest, indent=1, allow_nan=False).encode())
    return buffer.getvalue()


def from_bytes(content: bytes) -> Result:
    """Pickles name this function, so it must keep its place."""
    return read(io.BytesIO(content))


def read(file: IO[bytes]) -> Result:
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
        document.check(manifest["version"] == VERSION, "its version")
        unread = set(archive.namelist())

        def restore(value: Any) -> Any:
            if not isinstance(value, dict):
                return value
            if set(value) != {"array"}:
                return {key: restore(item) for key, item in value.items()}
            unread.remove(value["array"])  # Once each, or a small file could fill the memory.
            return _array(archive.read(value["array"]))

        entries = restore(manifest)
        return emulators.to_fit(entries) if "model" in entries else document.to_fit(entries)


def _array(content: bytes) -> Any:
    """Unlike `numpy.load`, this believes no size that the content does not bear out."""
    stream = io.BytesIO(content)
    document.check(np.lib.format.read_magic(stream) == (1, 0), "an array's header")
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    document.check(dtype.str in ("<f8", "<i8") and not by_column, "an array's type")
    document.check(8 * math.prod(shape) == len(content) - stream.tell(), "an array's size")
    return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape).copy()
