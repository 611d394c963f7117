"""The default emulator's model in a file. docs/files.md describes the entries."""

from dataclasses import asdict
from typing import TYPE_CHECKING, TypeVar

from pytgp._analysis.groups import Grouping
from pytgp._base import Document, checks
from pytgp._base.documents import check, shaped
from pytgp._families.emulate import leaf_rows
from pytgp._families.emulate.basis import Basis
from pytgp._families.emulate.guide import Guide
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.settings import EmulateSettings
from pytgp._input import Observations
from pytgp._sampling import States

if TYPE_CHECKING:
    from pytgp._families.emulate.model import EmulateModel

M = TypeVar("M", bound="EmulateModel")


def extras_of(model: "EmulateModel") -> Document:
    basis, guide = model.basis, model.guide
    return {
        "several": model.several,
        "positions": model.positions,
        "basis": basis
        and {name: getattr(basis, name) for name in ("vectors", "projection", "unexplained")},
        "groupings": [asdict(each) for each in model.groupings],
        "cheaper": guide and guide.model.to_document(guide.sample),
    }


def read(kind: type[M], document: Document) -> tuple[M, EnsembleSample]:
    data, extras = Observations.from_document(document["data"]), document["extras"]
    (n, q), d = data.Y.shape, data.X.shape[1]
    basis = extras["basis"] and _read_basis(extras["basis"], q)
    settings = EmulateSettings(**document["settings"]).checked(data)
    several, positions = checks.flag("several", extras["several"]) or q > 1, extras["positions"]
    check(positions.shape == (n,) and positions.dtype.kind == "i", "the rows' positions")
    groupings = tuple(Grouping.from_document(each, d) for each in extras.get("groupings", []))
    guide = Guide(*read(kind, extras["cheaper"])) if extras.get("cheaper") else None
    check(guide is None or (guide.model.data.names, q) == (data.names, 1), "the cheaper code")
    check(guide is None or settings.fidelity, "the levels of fidelity")
    model = kind(data, settings, several, positions, basis, groupings, guide).checked()
    check(model.wants_basis == (basis is not None), "the basis")
    states = _read_members(model, document["states"])
    return model, EnsembleSample.from_document(states, extras, len(groupings))


def _read_basis(entry: Document, outputs: int) -> Basis:
    rank = entry["vectors"].shape[-1]
    vectors, projection = (
        checks.array(name, shaped(entry[name], name, outputs, rank))
        for name in ("vectors", "projection")
    )
    unexplained = checks.numbers("unexplained", entry["unexplained"], outputs)
    return Basis(vectors, projection, unexplained.clip(0))


def _read_members(model: "EmulateModel", entry: Document) -> Members:
    if "members" in entry["0"]:
        states: States = Members.read(entry)
    else:
        states = model.migrated(leaf_rows.RowStates.read(entry, len(model.data.names)))
    assert isinstance(states, Members)
    check(len(states.set_aside) == model.targets.shape[1], "the number of targets")
    model.emulator(states)
    return states
