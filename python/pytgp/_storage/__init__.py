"""Saving and loading fits, in pytgp's own format and in R's."""

import os
from pathlib import Path
from typing import Any

from pytgp._input import checks
from pytgp._input.memory import TooLargeError
from pytgp._names import accepts_r_names
from pytgp._storage import archive, from_r
from pytgp._storage.document import LoadError


@accepts_r_names()
def load(path: str | os.PathLike[str], name: str | None = None) -> Any:
    """Open a fit written by `save`, or by R's `saveRDS` or `save`. No code in it is run.

    `name` picks one of the fits in an R workspace that has several.
    """
    with Path(path).open("rb") as file:
        start = file.read(8)
        file.seek(0)
        is_archive = start.startswith(b"PK")
        checks.require(
            name is None or not is_archive, "name", name, "be None, except for R's files"
        )
        try:
            if is_archive:
                return archive.read(file)
            if start.startswith(from_r.SIGNATURES):
                return from_r.read(file, name)
            raise LoadError("it is not a saved fit, of pytgp or of R")
        except TooLargeError:
            raise
        except LoadError as error:
            raise LoadError(f"cannot load {os.fspath(path)!r}: {error}") from None
        except Exception as error:
            # Damage can show itself as any error of any decoder.
            raise LoadError(
                f"cannot load {os.fspath(path)!r}: it is truncated or corrupt "
                f"({type(error).__name__}: {error})"
            ) from error
