"""What is compared: the layout and the numbers of a result, whether R or pytgp made it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base.names import Record, r_name
from pytgp._base.types import Floats
from pytgp._families.tgp.document import PREDICTIONS


def _get(result: Any, *path: str) -> Any:
    """A field, or None if it is absent or empty."""
    for name in path:
        result = result[name] if result is not None and name in result else None
    return None if result is None or getattr(result, "size", 1) == 0 else result


def statistics(result: Any) -> dict[str, Floats]:
    """The numbers of one run whose distribution over seeds should not depend on who ran it."""
    found = {r_name(name): _get(result, r_name(name)) for name in PREDICTIONS}
    found["improv"] = _get(result, "improv", "improv")
    found["gpcs"] = np.nan_to_num(np.asarray(result["gpcs"], dtype=float))
    found["MAP leaves"] = len(result["parts"]) / 4
    found["MAP lpost"] = np.max(result["posts"]["lpost"])
    if len(result["itemps"]["k"]) > 1:
        found["ess"], found["itemps.pk"] = result["ess"]["combined"], result["itemps"]["pk"]
        found["itemps.counts"] = result["itemps"]["counts"]
    for name in ("ZZ.mean", "ZZ.q1", "ZZ.q2"):
        found[f"sens.{name}"] = _get(result, "sens", name)
    leaves = _get(result, "trace", "XX")
    by_sample = {
        "sens.S": _get(result, "sens", "S"),
        "sens.T": _get(result, "sens", "T"),
        "mean leaves": _get(result, "trace", "post", "leaves"),
        "mean lpost": _get(result, "trace", "post", "lpost"),
        "trace.hier": _get(result, "trace", "hier"),
        "trace.linarea": _get(result, "trace", "linarea"),
        "trace.XX[0]": leaves[0] if leaves and _get(result, "sens") is None else None,
    }
    for name, table in by_sample.items():
        found[name] = None if table is None else np.asarray(table, dtype=float).mean(axis=0)
    return {k: np.asarray(v, dtype=float).ravel() for k, v in found.items() if v is not None}


def layout(result: Any) -> dict[str, str]:
    """The type and shape of each field that holds anything, by its path.

    Lengths that depend on the trees that a run happened to visit are left out.
    """
    described: dict[str, str] = {}

    def describe(path: str, value: Any) -> None:
        if value is None or getattr(value, "size", 1) == 0:
            return
        varies = path.rpartition("$")[2] in ("parts", "posts", "trees")
        if path == "trees":
            trees = value.values() if isinstance(value, Mapping) else value
            value = next(tree for tree in trees if tree is not None)
        if isinstance(value, pd.DataFrame):
            rows = "" if varies else f"{len(value)} rows of "
            described[path] = f"data frame, {rows}{' '.join(value.columns)}"
        elif isinstance(value, Mapping | Record):
            for name in value:
                if not name.endswith(".original"):
                    describe(f"{path}${name}".lstrip("$"), value[name])
        elif isinstance(value, str) or (isinstance(value, list) and isinstance(value[0], str)):
            described[path] = f"text {value if isinstance(value, str) else value[0]}"
        elif isinstance(value, Sequence):
            described[path] = f"list of {len(value)}"
            describe(f"{path}[0]", value[0])
        else:
            described[path] = f"numbers {np.atleast_1d(value).shape[varies:]}"

    describe("", result)
    if _get(result, "sens") is not None:  # R lists a trace for design points that change.
        described = {k: v for k, v in described.items() if not k.startswith("trace$XX")}
    return described
