"""The priors of the seven named models, from the arguments of their functions."""

from typing import Any

import numpy as np

from pytgp._base import checks
from pytgp._families.tgp.params import ENTRIES, FAMILIES, Params, tgp_default_params
from pytgp._input import Schema
from pytgp._sampling import kernels

#: What a model function's ``**params`` takes.
OVERRIDES = (*ENTRIES, "splitmin", "basemax", "minpart")

_ALWAYS_LINEAR = {"gamma": (-1, 0.2, 0.7), "nug_p": 0}
_NEVER_LINEAR = {"gamma": (0, 0.2, 0.7)}
#: What makes each model itself, besides having a tree or not.
_FORCED: dict[str, dict[str, Any]] = {
    "blm": _ALWAYS_LINEAR,
    "btlm": _ALWAYS_LINEAR,
    "bcart": _ALWAYS_LINEAR | {"meanfn": "constant"},
    "bgp": _NEVER_LINEAR,
    "bgpllm": {},
    "btgp": _NEVER_LINEAR,
    "btgpllm": {},
}


def require_linear_limit(corr: str, where: str) -> None:
    lacking = [
        name for name, kernel in kernels.offered("tgp").items() if not kernel["has_linear_limit"]
    ]
    rule = f"have a limiting linear model {where}, which {' and '.join(map(repr, lacking))} lack"
    checks.require(corr not in lacking, "corr", corr, rule)


def named_params(model: str, schema: Schema, overrides: dict[str, Any], **own: Any) -> Params:
    """`own` holds the prior arguments of the model's function, and `overrides` its ``**params``."""
    treed, forced, d = "tree" in own, _FORCED[model], len(schema.names)
    given = {name: value for name, value in own.items() if name not in ("tree", "nu")} | overrides
    for name in forced.keys() & given.keys():
        if not np.array_equal(given[name], forced[name]):
            checks.warn(f"{model} fixes {name} at {forced[name]!r}, so the one given is not used")
    given["corr"] = checks.choice("corr", given.get("corr", "expsep"), FAMILIES)
    if model.endswith("llm"):
        require_linear_limit(given["corr"], f"in {model}")
    if "nu" in own and (given["corr"] == "matern" or not np.array_equal(own["nu"], 1.5)):
        given["nu"] = own["nu"]

    lead = checks.numbers("tree", own["tree"], 1, 2, 3, 4, 5) if treed else np.zeros(2)
    for name, value in zip(("minpart", "splitmin", "basemax"), lead[2:], strict=False):
        if name in given and not np.array_equal(given[name], value):
            checks.warn(f"tree sets {name} to {value:g}, so the {name} given beside it is not used")
        given[name] = value
    if not treed and given.keys() & {"tree", "minpart", "splitmin"}:
        checks.warn(f"{model} grows no tree, so tree, minpart and splitmin have no effect")
    for name in given.keys() & {"splitmin", "basemax"}:
        given[name] = checks.column(name, given[name], schema.names) + 1
    if treed and schema.continuous < d and "basemax" not in given:
        # Categories are only split on. With nothing else, a leaf can hold only a constant.
        given["basemax"] = max(schema.continuous, 1)
        forced = forced if schema.continuous else _FORCED["bcart"]

    params = tgp_default_params(d, **(given | forced))
    params.tree[: len(lead)] = lead  # All but the first two have been checked as `given`.
    checks.tree_prior(params.tree)
    if "nug_p" in forced:
        params.gd[0] = 0
    return params
