"""What a call asks to have computed from the saved states."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pytgp._base import Document, Floats, Seed, TableLike, checks, seeds
from pytgp._base.documents import check, shaped
from pytgp._input.distributions import SensPar, read_sens
from pytgp._input.observations import Observations

_FLAGS = ("pred_n", "krige", "zcov", "Ds2x", "trace", "MAP")


@dataclass(frozen=True)
class Request:
    """The fields have the meanings of the arguments of `btgpllm`."""

    XX: Floats | None
    pred_n: bool
    krige: bool
    zcov: bool
    Ds2x: bool
    #: The power of the improvement and how many points to rank; zeros when it is off.
    improv: tuple[int, int] = (0, 0)
    sens: SensPar | None = None
    trace: bool = False
    seed: int = 0
    #: Whether to predict from the MAP state alone.
    MAP: bool = False

    @classmethod
    def read(
        cls,
        data: Observations,
        XX: TableLike,
        pred_n: bool,
        krige: bool,
        zcov: bool,
        Ds2x: bool,
        sens_p: Any,
        seed: Seed,
        improv: Any = False,
        trace: bool = False,
        MAP: bool | None = None,
    ) -> Self:
        """`MAP` is None in a fit, and a flag in `predict`."""
        if sens_p is not None and XX is not None:
            checks.warn("XX is not used in a sensitivity analysis, which makes its own designs")
        points = None if XX is None or sens_p is not None else data.code(XX, "XX")
        nn = 0 if points is None else len(points)
        if checks.flag("Ds2x", Ds2x) and nn == 0:
            checks.warn("Ds2x needs XX, so it is not computed")
        # As in R, a fit ranks all the points by default, and `predict` the best tenth.
        ranked = nn if MAP is None else max(min(10, nn), nn // 10)
        flags = _flags(pred_n=pred_n, krige=krige, zcov=zcov, trace=trace, MAP=bool(MAP))
        flags["Ds2x"] = bool(Ds2x) and nn > 0
        sens_p = sens_p(data) if callable(sens_p) else sens_p
        sens = None if sens_p is None else read_sens(sens_p, len(data.names))
        g = _read_improv(improv, nn, ranked)
        return cls(points, improv=g, sens=sens, seed=seeds.engine_seed(seed), **flags)

    @classmethod
    def of_nothing(cls, seed: int) -> Self:
        """For a fit that is wanted for its posterior alone."""
        return cls(None, pred_n=False, krige=False, zcov=False, Ds2x=False, seed=seed)

    @classmethod
    def from_document(cls, entry: Document, XX: Floats | None, d: int) -> Self:
        """Each family keeps XX in a place of its own, and leaves out what it has no use for."""
        nn = 0 if XX is None else len(XX)
        seed, sens_p = entry.get("seed", 0), entry.get("sens_p")
        power, ranked = entry.get("g", (0, 0))
        check(isinstance(seed, int) and 0 <= seed < 2**63, "the seed")
        points = None if XX is None else shaped(XX, "XX", nn, d)
        flags = _flags(**{name: entry.get(name, False) for name in _FLAGS})
        sens = None if sens_p is None else read_sens(sens_p, d)
        g = checks.whole("g", power), checks.whole("g", ranked, 0, nn)
        return cls(points, improv=g, sens=sens, seed=seed, **flags)

    def to_document(self) -> Document:
        entries = {"g": self.improv, "sens_p": self.sens and self.sens.packed(), "seed": self.seed}
        return entries | {name: getattr(self, name) for name in _FLAGS}

    @property
    def nn(self) -> int:
        """The number of points besides the data."""
        if self.sens is not None:
            return self.sens.nn_lhs * (len(self.sens.shape) + 2)
        return 0 if self.XX is None else len(self.XX)


def _flags(**given: object) -> dict[str, bool]:
    return {name: checks.flag(name, value) for name, value in given.items()}


def _read_improv(improv: Any, nn: int, ranked: int) -> tuple[int, int]:
    if improv is None or (isinstance(improv, bool | np.bool_) and not improv):
        return 0, 0
    values = checks.numbers("improv", improv, 1, 2)
    rule = "be True, False, a power from 1 to 1000, or a pair (power, how many to rank)"
    checks.require(1 <= values[0] <= 1000, "improv", improv, rule)
    if nn == 0:
        checks.warn("improv needs XX, so it is not computed")
        return 0, 0
    if len(values) == 2:
        ranked = checks.whole("the number to rank in improv", values[1], 0, nn)
    return int(values[0]), ranked
