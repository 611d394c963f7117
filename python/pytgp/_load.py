"""Opens the saved fit of any family, or one that R saved."""

import io
import os
from pathlib import Path
from typing import Any

from pytgp._base import Document, accepts_r_names, checks
from pytgp._base.documents import LoadError
from pytgp._design import study_file
from pytgp._design.sequential import SequentialDesign
from pytgp._families.emulate.fit import EmulateFit
from pytgp._families.latent.fit import LatentFit
from pytgp._families.multi.model import MultiFit
from pytgp._families.spacetime.fit import SpacetimeFit
from pytgp._families.tgp import from_r
from pytgp._families.tgp.fit import Fit
from pytgp._files import archive, r_reader
from pytgp._fit.base import BaseFit

#: The table of families, by the entry `model` of a saved file. tgp's models have no such entry.
FAMILIES = {fit._MODEL.family: fit for fit in (EmulateFit, Fit, MultiFit, LatentFit, SpacetimeFit)}


def from_document(document: Document) -> BaseFit:
    family = document.get("model", "tgp")
    if family not in FAMILIES:
        raise LoadError(f"it holds a model of the unknown kind {family!r}; upgrade pytgp")
    return FAMILIES[family]._from_document(document)


def from_bytes(content: bytes) -> BaseFit:
    return from_document(archive.read(io.BytesIO(content)))


def _from_r(fit: Document) -> BaseFit:
    try:
        return from_document(from_r.to_document(fit))
    except (AttributeError, IndexError, KeyError, TypeError) as error:
        raise LoadError(
            "it is a sound file of R's, but its object of class 'tgp' is not as tgp's functions "
            f"return it ({type(error).__name__}: {error})"
        ) from error


@accepts_r_names()
def load(path: str | os.PathLike[str], name: str | None = None) -> Any:
    """Open a fit or a design written by `save`, or a fit written by R's `saveRDS` or `save`.

    No code in the file is run. A file that cannot be read raises `LoadError`.

    Args:
        path: The file.
        name: Which fit to take from an R file that has several: its name in a workspace, or its
            path in R's words, such as ``"results$second"`` or ``"[[2]]"``.

    Returns:
        The fit, or the `SequentialDesign`.

    Example:
        >>> fit = pytgp.btlm(pytgp.mcycle["times"], pytgp.mcycle["accel"], seed=1, verb=0)
        >>> fit.save("fit.tgp")
        >>> pytgp.load("fit.tgp").n
        133
    """
    with Path(path).open("rb") as file:
        start = file.read(8)
    is_archive = start.startswith(b"PK")
    checks.require(name is None or not is_archive, "name", name, "be None, except for R's files")
    with Path(path).open("rb") as file, archive.reading(path):
        if start.startswith(r_reader.SIGNATURES):
            return _from_r(r_reader.read(file, name))
        if not is_archive:
            raise LoadError("it is not a saved fit, of pytgp or of R")
        document = archive.read(file)
        if document.get("model") != study_file.KIND:
            return from_document(document)
    return SequentialDesign.load(path)
