"""How long a chain runs, and which of its states it saves: R's `BTE` and `R`."""

import math
from dataclasses import dataclass

import numpy as np

from pytgp._base import checks
from pytgp._base.checks import require


@dataclass(frozen=True)
class Schedule:
    burn_in: int
    total: int
    thin: int
    repeats: int = 1
    linear_burn_in: bool = False

    @property
    def BTE(self) -> tuple[int, int, int]:
        return self.burn_in, self.total, self.thin

    @property
    def saved_per_repeat(self) -> int:
        return math.ceil((self.total - self.burn_in) / self.thin)

    @property
    def saved(self) -> int:
        return self.repeats * self.saved_per_repeat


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
