"""A design as a document, which docs/files.md describes."""

from dataclasses import asdict, replace
from typing import Any, get_args

import numpy as np

from pytgp._base import Document, checks
from pytgp._base.documents import LoadError, check, shaped
from pytgp._design.fidelity import Fidelity
from pytgp._design.fits import Fits, Fitted
from pytgp._design.goal import Goal
from pytgp._design.ledger import Cells, Ledger, Run, Status, cells
from pytgp._design.region import Region
from pytgp._design.search import Search
from pytgp._design.space import PointRecord, Space
from pytgp._design.study import Study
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
#: What a file holds of a run besides its rows of numbers.
_ENTRY = ("number", "status", "notes", "owner", "ticket", "asked", "attempts", "stamp")


def to_document(
    study: Study, fits: Fits, search: Search, random: np.random.Generator, saves_itself: bool
) -> Document:
    region, model = study.region, fits.model
    arguments = {key: _plain(value) for key, value in fits.arguments.items()}
    unsaved = [key for key, value in arguments.items() if value is NotImplemented]
    code = {"density": search.density, "subject_to": region.functions or None}
    unsaved += [name for name, given in code.items() if given is not None]
    unsaved += ["model"] * (model not in _MODELS.values())
    settings = {"candidates": search.candidates, "separation": search.separation}
    return {
        "model": KIND,
        "space": study.space.to_document(),
        "region": {"texts": region.texts, "functions": len(region.functions), "pool": region.pool},
        "goal": study.goal.to_document(),
        "fidelity": study.fidelity and asdict(study.fidelity),
        "function": None if "model" in unsaved else model.__name__,
        "arguments": [[key, value] for key, value in arguments.items() if key not in unsaved],
        "unsaved": unsaved,
        "settings": settings | {"fit_seed": fits.seed},
        "saves_itself": saves_itself,
        "random": random.bit_generator.state,
        "runs": _of_ledger(study.ledger),
        "fits": {
            key: vars(each) | {"fit": each.fit._to_document()}
            for key, each in fits.kept.items()
            if type(each.fit) in _CONTINUED.values()
        },
    }


def _of_ledger(ledger: Ledger) -> Document:
    runs = ledger.runs
    return {
        "points": ledger.points(runs),
        "results": ledger.table_of(each.results for each in runs),
        "noise_var": ledger.table_of(each.noise_var for each in runs),
        "entries": [{name: getattr(each, name) for name in _ENTRY} for each in runs],
        "identity": ledger.identity,
        "retired": sorted(ledger.retired),
        "names": dict(ledger.names),
        "next_number": ledger.next_number,
        "is_numbered": ledger.is_numbered,
    }


def _plain(value: Any) -> Any:
    """As JSON holds it, or NotImplemented."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list | tuple):
        items = [_plain(each) for each in value]
        return NotImplemented if any(each is NotImplemented for each in items) else items
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        items = _plain(list(value.values()))
        return items if items is NotImplemented else dict(zip(value, items, strict=True))
    is_finite = isinstance(value, float) and np.isfinite(value)
    return value if value is None or is_finite or isinstance(value, str | int) else NotImplemented


def read_study(document: Document) -> Study:
    """Without the functions among its rules."""
    if document.get("model") != KIND:
        raise LoadError("it holds a fit, and not a design; open it with pytgp.load")
    space, entry = Space.from_document(document["space"]), document.get("region", {})
    pool, seed = entry.get("pool"), document["settings"]["fit_seed"]
    pool = (
        None
        if pool is None
        else checks.array("pool", shaped(pool, "the pool", len(pool), len(space)))
    )
    region = replace(Region.read(space, entry.get("texts"), None), pool=pool)
    fidelity = None
    if given := document.get("fidelity"):
        levels = space.variables[space.names.index(given["name"])].options
        fidelity, _ = Fidelity.read({given["name"]: levels}, given["costs"], space)
    ledger = _read_ledger(document["runs"], space)
    ledger = replace(ledger, identity=str(document["runs"].get("identity", seed)))
    return Study(region, Goal.from_document(document["goal"]), ledger, fidelity)


def _read_ledger(entry: Document, space: Space) -> Ledger:
    if "entries" not in entry:  # Format 1 has the arrays that users see.
        for name in ("X", "failed", "pending"):
            shaped(entry[name], name, len(entry[name]), len(space))
        return Ledger.of_format_1(space, entry)
    count, width = len(entry["entries"]), entry["results"].shape[1]
    points = checks.array("points", shaped(entry["points"], "the points", count, len(space)))
    results, noise = (shaped(entry[name], name, count, width) for name in ("results", "noise_var"))
    runs = tuple(
        _read_run(own, point, cells(row), cells(variances))
        for own, point, row, variances in zip(
            entry["entries"], space.records(points), results, noise, strict=True
        )
    )
    following = checks.whole("next_number", entry["next_number"])
    check(len({each.number for each in runs if 0 <= each.number < following}) == count, "a number")
    space.from_records([each.asked for each in runs if each.asked is not None])
    is_numbered, retired = bool(entry["is_numbered"]), frozenset(entry["retired"])
    return Ledger(space, runs, entry["names"], following, is_numbered, retired=retired)


def _read_run(entry: Document, point: PointRecord, results: Cells, noise_var: Cells) -> Run:
    check(entry["status"] in get_args(Status), "a status")
    check(entry["owner"] is None or entry["owner"].isalnum(), "an owner")
    return Run(
        int(entry["number"]),
        point,
        entry["status"],
        results,
        noise_var,
        dict(entry["notes"]),
        owner=entry["owner"],
        ticket=None if entry["ticket"] is None else int(entry["ticket"]),
        asked=None if entry["asked"] is None else tuple(entry["asked"]),
        attempts=checks.whole("attempts", entry["attempts"], 1),
        stamp=str(entry["stamp"]),
    )


def read_random(document: Document) -> np.random.Generator:
    random = np.random.default_rng()
    random.bit_generator.state = document["random"]
    return random


def read(document: Document, again: dict[str, Any]) -> tuple[Study, Fits, Search]:
    """`again` has the code that the file could not hold."""
    study, again = read_study(document), dict(again)
    lacking = [name for name in document["unsaved"] if name not in again and name != "executor"]
    if lacking:
        given = ", ".join(f"{name}=..." for name in lacking)
        raise LoadError(
            f"a file holds no code, so open this design with SequentialDesign.load(path, {given})"
        )
    if "subject_to" in again:
        count = document.get("region", {}).get("functions", 0)
        study = replace(study, region=_with_rules(study.region, again.pop("subject_to"), count))
    settings = document["settings"]
    candidates = checks.whole("candidates", settings["candidates"], 1)
    search = Search(candidates, settings["separation"], again.pop("density", None))
    model = again.pop("model", None) or _MODELS[document["function"]]
    kept = {
        key: Fitted(**each | {"fit": _CONTINUED[each["fit"]["model"]]._from_document(each["fit"])})
        for key, each in document["fits"].items()
    }
    fits = Fits(model, dict(document["arguments"]) | again, int(settings["fit_seed"]), kept)
    return study, fits, search


def _with_rules(region: Region, subject_to: Any, count: int) -> Region:
    try:
        given = Region.read(region.space, subject_to, None)
        is_same = len(given.functions) == count and set(given.texts) <= set(region.texts)
        rule = f"have the study's {count} function{'s' * (count != 1)}, and no new rule"
        checks.require(is_same, "subject_to", subject_to, rule)
    except ValueError as error:
        raise LoadError(str(error)) from None
    return replace(region, functions=given.functions)
