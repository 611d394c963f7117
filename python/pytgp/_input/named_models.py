"""The priors of the seven named models, from the arguments of their functions."""

from typing import Any

import numpy as np

from pytgp._input import checks
from pytgp._input.params import ENTRIES, FAMILIES, Params, check_tree_prior, tgp_default_params
from pytgp._input.schema import Schema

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
    rule = f"have a limiting linear model {where}, which 'sim' and 'mrexpsep' lack"
    checks.require(corr not in ("sim", "mrexpsep"), "corr", corr, rule)


def named_params(model: str, arguments: dict[str, Any], schema: Schema) -> Params:
    """`arguments` holds every parameter of the model's function, with ``**params`` as "params"."""
    treed, forced, d = "tree" in arguments, _FORCED[model], len(schema.names)
    given: dict[str, Any] = {
        name: arguments[name] for name in ("meanfn", "bprior", "gamma") if name in arguments
    }
    given |= arguments["params"]
    for name in forced.keys() & given.keys():
        if not np.array_equal(given[name], forced[name]):
            checks.warn(f"{model} fixes {name} at {forced[name]!r}, so the one given is not used")
    given["corr"] = checks.choice(
        "corr", arguments.get("corr", given.get("corr", "expsep")), FAMILIES
    )
    if model.endswith("llm"):
        require_linear_limit(given["corr"], f"in {model}")
    if "nu" in arguments and (
        given["corr"] == "matern" or not np.array_equal(arguments["nu"], 1.5)
    ):
        given["nu"] = arguments["nu"]

    lead = checks.numbers("tree", arguments["tree"], 1, 2, 3, 4, 5) if treed else np.zeros(2)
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
    check_tree_prior(params.tree)
    if "nug_p" in forced:
        params.gd[0] = 0
    return params
