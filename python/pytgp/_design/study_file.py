"""A design's attributes as a document, which docs/files.md describes; and those of old pickles."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from pytgp._base import Document, checks, seeds
from pytgp._base.documents import LoadError, check, shaped
from pytgp._design.goal import Goal
from pytgp._design.ledger import Ledger
from pytgp._design.space import Space
from pytgp._design.surrogates import Fitted
from pytgp._families.emulate.api import emulate
from pytgp._families.emulate.fit import EmulateFit
from pytgp._families.latent.api import latent_gp
from pytgp._families.latent.fit import LatentFit
from pytgp._families.multi.api import bmgp, btmgp
from pytgp._families.spacetime.api import spacetime_gp
from pytgp._families.tgp.api import bcart, bgp, bgpllm, blm, btgp, btgpllm, btlm

KIND = "design"
_TGP = (blm, btlm, bcart, bgp, bgpllm, btgp, btgpllm)
_MODELS: dict[str, Any] = {
    each.__name__: each for each in (*_TGP, emulate, btmgp, bmgp, latent_gp, spacetime_gp)
}
#: The next fit of these goes on from the last, so that is saved. Others follow from the seed.
_CONTINUED = {each._MODEL.family: each for each in (EmulateFit, LatentFit)}


def to_document(design: dict[str, Any]) -> Document:
    if not isinstance(
        design["_random"].bit_generator, np.random.PCG64
    ):  # Its state is two integers.
        design["_random"] = np.random.default_rng(seeds.engine_seed(design["_random"]))
    ledger, model = design["_ledger"], design["_model"]
    arguments = {key: _plain(value) for key, value in design["_arguments"].items()}
    unsaved = [key for key, value in arguments.items() if value is NotImplemented]
    unsaved += ["density"] * (design["_density"] is not None) + ["model"] * (
        model not in _MODELS.values()
    )
    runs = {name: getattr(ledger, name) for name in ("X", "Z", "failed", "pending")}
    return {
        "model": KIND,
        "space": design["_space"].to_document(),
        "goal": asdict(design["_goal"]),
        "function": None if "model" in unsaved else model.__name__,
        "arguments": [[key, value] for key, value in arguments.items() if key not in unsaved],
        "unsaved": unsaved,
        "settings": {name: design[f"_{name}"] for name in ("candidates", "separation", "fit_seed")},
        "saves_itself": design["_path"] is not None,
        "random": design["_random"].bit_generator.state,
        "runs": runs | {"worked": ledger.told()[1], "names": ledger.names},
        "fits": {
            key: vars(each) | {"fit": each.fit._to_document()}
            for key, each in design["_fits"].items()
            if type(each.fit) in _CONTINUED.values()
        },
    }


def _plain(value: Any) -> Any:
    """As JSON holds it, or NotImplemented."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple):
        items = [_plain(each) for each in value]
        return NotImplemented if any(each is NotImplemented for each in items) else items
    is_plain = (
        value is None
        or isinstance(value, str | int)
        or (isinstance(value, float) and np.isfinite(value))
    )
    return value if is_plain else NotImplemented


def from_document(document: Document, path: Path, again: dict[str, Any]) -> dict[str, Any]:
    if document.get("model") != KIND:
        raise LoadError("it holds a fit, and not a design; open it with pytgp.load")
    lacking = [name for name in document["unsaved"] if name not in again and name != "executor"]
    if lacking:
        given = ", ".join(f"{name}=..." for name in lacking)
        raise LoadError(
            f"a file holds no code, so open this design with SequentialDesign.load(path, {given})"
        )
    space, goal, runs, settings = (
        Space.from_document(document["space"]),
        document["goal"],
        document["runs"],
        document["settings"],
    )
    X, failed, pending = (
        checks.array(name, shaped(runs[name], name, len(runs[name]), len(space)))
        for name in ("X", "failed", "pending")
    )
    check(len(runs["Z"]) == len(X) and runs["Z"].ndim in (1, 2), "the results")
    random, again = np.random.default_rng(), dict(again)
    random.bit_generator.state = document["random"]
    return {
        "_space": space,
        "_goal": Goal.read(**goal | {"constraints": dict(goal["constraints"]) or None}),
        "_model": again.pop("model", None) or _MODELS[document["function"]],
        "_density": again.pop("density", None),
        "_arguments": dict(document["arguments"]) | again,
        "_candidates": checks.whole("candidates", settings["candidates"], 1),
        "_separation": settings["separation"],
        "_fit_seed": int(settings["fit_seed"]),
        "_random": random,
        "_path": path if document["saves_itself"] else None,
        "_ledger": Ledger(
            space,
            X,
            checks.array("Z", runs["Z"]),
            failed,
            pending,
            runs["worked"] == 1,
            runs["names"],
        ),
        "_fits": {
            key: Fitted(
                **each | {"fit": _CONTINUED[each["fit"]["model"]]._from_document(each["fit"])}
            )
            for key, each in document["fits"].items()
        },
    }


def from_first_pickle(old: dict[str, Any]) -> dict[str, Any]:
    """From the attributes of version 0.1, which did not keep the order of the runs."""
    space, rows = Space.read(old["bounds"]), old["_fitted_rows"]
    same = (
        "_model",
        "_arguments",
        "_density",
        "_candidates",
        "_separation",
        "_fit_seed",
        "_random",
    )
    runs = {name: old[name] for name in ("X", "Z", "failed", "pending")}
    return {name: old[name] for name in same} | {
        "_space": space,
        "_goal": Goal(old["criterion"]),
        "_path": None,
        "_ledger": Ledger(space, **runs, worked=np.empty(0, dtype=bool), names=old["_names"]),
        "_fits": {"all": Fitted(old["_fit"], old["X"][:rows], old["Z"][:rows], rows)},
    }
