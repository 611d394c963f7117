"""A fit as R's object of class "tgp"."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Bools, Floats
from pytgp._base.names import numbered
from pytgp._files import r_writer
from pytgp._input import complete

#: Without `krige`, R has these as vectors of length 0.
_KRIGED = ("km", "vark", "ks2")


def as_list(
    fields: Mapping[str, Any], trees: Mapping[int, dict[str, Any]], XX: Floats | None
) -> r_writer.Classed:
    """From a fit's fields by R's names, with None for any that it lacks, and its trees."""
    fields = dict(fields)
    for side in ("Zp", "ZZ"):
        if fields[f"{side}.mean"] is not None and fields[f"{side}.km"] is None:
            fields |= {f"{side}.{name}": np.empty(0) for name in _KRIGED}
    if (trace := fields["trace"]) is not None:
        fields["trace"] = _present(trace) | (
            {"preds": _present(trace.preds)} if trace.preds else {}
        )
    if XX is not None and not complete(XX).all():
        _drop_incomplete(fields, complete(XX))
    if trace is not None:
        fields["trace"] = r_writer.named_list(fields["trace"], "tgptraces")
    heights = range(1, max(trees, default=0) + 1)
    fields["trees"] = [_tree(trees[each]) if each in trees else None for each in heights] or None
    names = [None, np.array(numbered("V", fields["parts"].shape[1], 1))]
    fields["parts"] = r_writer.Classed(fields["parts"], {"dimnames": names})
    if fields["improv"] is None:  # R then has it after the response.
        pairs = [pair for pair in fields.items() if pair[0] != "improv"]
        place = [name for name, _ in pairs].index("response") + 1
        pairs.insert(place, ("improv", r_writer.data_frame({"rank": np.zeros(0, dtype=np.int64)})))
        fields = dict(pairs)
    return r_writer.named_list(_present(fields), "tgp")


def _present(fields: Any) -> dict[str, Any]:
    return {name: fields[name] for name in fields if fields[name] is not None}


def _tree(columns: dict[str, Any]) -> r_writer.Classed:
    """R reads every node's parameters, though it uses only the leaves'. So each has the next's."""
    leaves = np.flatnonzero(columns["var"] == "<leaf>")
    following = leaves[np.searchsorted(leaves, np.arange(len(columns["var"])))]
    own = ("rows", "var", "n", "splits.cutleft", "splits.cutright", "val")
    return r_writer.data_frame(
        {name: each if name in own else each[following] for name, each in columns.items()}
    )


def _drop_incomplete(fields: dict[str, Any], keep: Bools) -> None:
    """R has no place for a row of XX with a missing value."""
    count = int(keep.sum())
    for name, value in fields.items():
        if value is None or getattr(value, "size", 1) == 0:
            continue
        if name == "ZpZZ.s2":
            fields[name] = value[:, keep]
        elif name == "ZZ.s2" and value.ndim == 2:
            fields[name] = value[keep][:, keep]
        elif name.startswith("ZZ.") or name in ("XX", "Ds2x", "improv"):
            fields[name] = value[keep]
    fields["nn"], fields["bimprov"] = count, min(fields["bimprov"], count)
    fields["g"] = np.array([fields["g"][0], min(fields["g"][1], count)])
    if fields["improv"] is not None:  # A point that was not ranked has the rank nn.
        fields["improv"] = fields["improv"].assign(rank=fields["improv"]["rank"].clip(upper=count))
    trace = fields["trace"] or {}
    if "XX" in trace:
        trace["XX"] = [trace["XX"][row] for row in np.flatnonzero(keep).tolist()]
    for name, table in trace.get("preds", {}).items():
        if not name.startswith("Zp"):
            trace["preds"][name] = pd.DataFrame(
                table.to_numpy()[:, keep], None, numbered("XX", count, 1)
            )
