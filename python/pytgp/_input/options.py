"""What a call asks for: how long to run, and what to compute from the states."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from pytgp._input import checks
from pytgp._input.checks import require
from pytgp._run.records import Schedule

#: "chain" runs the sampler, "map" draws from the MAP state, and "kriging" reads it exactly.
Mode = Literal["chain", "map", "kriging"]


@dataclass(frozen=True)
class Options:
    mode: Mode
    schedule: Schedule
    pred_n: bool
    krige: bool
    zcov: bool
    Ds2x: bool
    #: The power of the improvement and how many points to rank; zeros when it is off.
    g: tuple[int, int]
    trace: bool
    seed: int
    chains: int

    @property
    def samples(self) -> int:
        return self.chains * self.schedule.saved


def read_chains(chains: object, schedule: Schedule) -> int:
    return checks.whole("chains", chains, 1, checks.LARGEST_COUNT // max(schedule.saved, 1000))


def read_schedule(BTE: object, R: object, linburn: bool, *, whole_samples: bool) -> Schedule:
    """With `whole_samples`, as in a fit, E must divide T - B, which may be 0."""
    values = checks.numbers("BTE", BTE, 3)
    in_range = (values == np.floor(values)).all() and values.max() <= checks.LARGEST_COUNT
    require(in_range, "BTE", BTE, "be 3 whole numbers (burn-in, total, every) below 2^30")
    burn_in, total, thin = map(int, values)
    require(0 <= burn_in <= total and total > 0, "BTE", BTE, "have 0 <= B <= T and T > 0")
    require(thin > 0, "BTE", BTE, "have E > 0")
    if whole_samples:
        require((total - burn_in) % thin == 0, "BTE", BTE, "have an E that divides T - B")
    else:
        require(total - burn_in >= thin, "BTE", BTE, "have T - B >= E, so that a sample is saved")
    schedule = Schedule(burn_in, total, thin, checks.whole("R", R, 1), linburn)
    require(
        schedule.saved <= checks.LARGEST_COUNT, "BTE and R", (BTE, R), "save below 2^30 samples"
    )
    return schedule


def read_improv(improv: Any, nn: int, ranked: int) -> tuple[int, int]:
    """`Options.g` for `nn` points, of which `ranked` are ranked unless `improv` says otherwise."""
    if improv is None or (isinstance(improv, bool | np.bool_) and not improv):
        return 0, 0
    values = checks.numbers("improv", improv, 1, 2)
    rule = "be True, False, a power from 1 to 1000, or a pair (power, how many to rank)"
    require(1 <= values[0] <= 1000, "improv", improv, rule)
    if nn == 0:
        checks.warn("improv needs XX, so it is not computed")
        return 0, 0
    if len(values) == 2:
        ranked = checks.whole("the number to rank in improv", values[1], 0, nn)
    return int(values[0]), ranked


def read_alc(Ds2x: object, nn: int) -> bool:
    if checks.flag("Ds2x", Ds2x) and nn == 0:
        checks.warn("Ds2x needs XX, so it is not computed")
    return bool(Ds2x) and nn > 0


def switch(name: str, value: object) -> bool:
    """A flag that, as in R, may also be 0 or 1."""
    return checks.flag(name, bool(value) if isinstance(value, int) and value in (0, 1) else value)
