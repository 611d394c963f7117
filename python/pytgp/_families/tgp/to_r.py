"""Writes a fit as R's object of class "tgp"."""

from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats
from pytgp._base.names import numbered
from pytgp._files import r_writer
from pytgp._input import complete


def to_bytes(fields: dict[str, Any], XX: Floats | None) -> bytes:
    """From the fields of a fit, by R's names."""
    if XX is not None:
        _drop_incomplete(fields, complete(XX))
    # R reads every node's parameters, though it uses only the leaves'.
    trees, parts = fields["trees"], fields["parts"]
    fields["trees"] = [
        trees[height].bfill() if height in trees else None for height in range(1, max(trees) + 1)
    ]
    names = [None, np.array(numbered("V", parts.shape[1], 1))]
    shape = np.array(parts.shape, dtype=np.int32)
    fields["parts"] = r_writer.Classed(parts.ravel("F"), {"dim": shape, "dimnames": names})
    fields.setdefault("improv", pd.DataFrame({"rank": np.zeros(0, dtype=np.int64)}))
    if (trace := fields.get("trace")) is not None:
        tables = {name: trace[name] for name in trace if trace[name] is not None}
        fields["trace"] = r_writer.named_list(tables, "tgptraces")
    return r_writer.to_bytes(r_writer.named_list(fields, "tgp"))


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
