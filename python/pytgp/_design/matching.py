"""Decides which run of the ledger a result belongs to, if to any."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pytgp._base import Bools, Floats, checks
from pytgp._base.names import listed
from pytgp._design.ledger import Ledger, Run
from pytgp._design.region import Region

#: On the unit cube: points this close are the same, and a run may be moved this far.
SAME, _MOVED = 1e-6, 0.05
#: A value may have been rounded to a power of ten of which its range holds at least so many.
_LEAST_MARKS = 5
#: A value whose last digit is below this share of its range is not one that a person would choose.
_UNROUND = 1e-7


def entered(told: list[Run], ledger: Ledger, region: Region) -> Ledger:
    """With these results, each in the place of the pending or failed run that it settles."""
    pairing = _Pairing(told, ledger, region)
    pending, failed = ledger.having("pending"), ledger.having("failed")
    pairing.by_number(pending, failed)
    pairing.by_place(pending, pairing.is_same)
    pairing.by_place(failed, pairing.is_retry)
    pairing.by_place(pending, pairing.is_near)
    pairing.by_place(pending, pairing.shares_digits)
    pairing.warn_of_likenesses(pending)
    runs = [replace(each, number=pairing.found.get(i, -1)) for i, each in enumerate(told)]
    return _without_mended(ledger.adding(runs))


def _without_mended(ledger: Ledger) -> Ledger:
    """Without the failures at a point where a later run worked."""
    unit, mended = ledger.space.to_unit(ledger.X), []
    for i in np.flatnonzero(~ledger.worked):
        later = unit[i:][ledger.worked[i:]]
        if (np.abs(later - unit[i]) < SAME).all(axis=1).any():
            mended.append(ledger.told[i])
    return ledger.without(mended)


@dataclass
class _Pairing:
    """The surest kinds of match go first, so that a moved run cannot take another's place."""

    told: list[Run]
    ledger: Ledger
    region: Region
    #: From positions among the runs told, to the numbers of those that they settle.
    found: dict[int, int] = field(default_factory=dict)

    @cached_property
    def values(self) -> Floats:
        return self.ledger.points(self.told)

    @cached_property
    def unit(self) -> Floats:
        return self.ledger.space.to_unit(self.values)

    @cached_property
    def worked(self) -> Bools:
        return np.array([each.status == "done" for each in self.told])

    def by_number(self, pending: list[Run], failed: list[Run]) -> None:
        waiting, lost = ({each.number for each in runs} for runs in (pending, failed))
        for i, each in enumerate(self.told):
            if each.number in waiting or (each.number in lost and each.status == "done"):
                self.found[i] = each.number
                waiting.discard(each.number)
                lost.discard(each.number)

    def by_place(self, runs: list[Run], test: Callable[[Floats], Bools]) -> None:
        pairs, settled = [], set(self.found.values())
        for run, point in self._open(runs):
            distances = np.linalg.norm(self._gaps(point), axis=1)
            pairs += [(distances[i], i, run.number) for i in np.flatnonzero(test(point)).tolist()]
        for _, i, number in sorted(pairs):
            if i not in self.found and number not in settled:
                self.found[i] = number
                settled.add(number)

    def _open(self, runs: list[Run]) -> list[tuple[Run, Floats]]:
        """Those that are not settled yet, with their values; none once every result has its run."""
        settled = set(self.found.values())
        runs = [each for each in runs if each.number not in settled]
        runs = runs if len(self.found) < len(self.told) else []
        return list(zip(runs, self.ledger.points(runs), strict=True))

    def _gaps(self, point: Floats) -> Floats:
        return np.asarray(np.abs(self.unit - self.ledger.space.to_unit(point[None])))

    # ---- Tests of the runs told, against one point ----

    def is_same(self, point: Floats) -> Bools:
        return np.asarray((self._gaps(point) < SAME).all(axis=1))

    def is_retry(self, point: Floats) -> Bools:
        return self.is_same(point) & self.worked

    def is_near(self, point: Floats) -> Bools:
        """Whether each input was rounded or slightly moved."""
        is_moved = self._gaps(point) < np.where(self.ledger.space.is_category, SAME, _MOVED)
        is_rounded = np.abs(self.values - point) <= self._last_digits / 2
        return np.asarray((is_moved | is_rounded).all(axis=1) & ~self._is_other_run)

    def shares_digits(self, point: Floats) -> Bools:
        """Whether some input has all the digits that were asked for, whatever became of others."""
        is_unround = self._last_digits < _UNROUND * np.ptp(self.ledger.space.rect, axis=1)
        is_inner = np.abs(self.unit - 0.5) < 0.5 - SAME
        is_telling = self._agrees(point) & is_unround & is_inner
        return np.asarray(is_telling.any(axis=1) & ~self._is_other_run)

    def _agrees(self, point: Floats) -> Bools:
        space = self.ledger.space
        is_own = space.is_continuous & space.applies(self.values)
        return np.asarray((self._gaps(point) < _UNROUND / 100) & is_own)

    @cached_property
    def _is_other_run(self) -> Bools:
        """A row of the pool is a run in its own right, however near it is to another."""
        if self.region.pool is None:
            return np.zeros(len(self.told), dtype=bool)
        return self.region.allows(self.unit)

    @cached_property
    def _last_digits(self) -> Floats:
        found = np.zeros(self.values.shape)
        for j in np.flatnonzero(self.ledger.space.is_continuous):
            width = np.ptp(self.ledger.space.rect[j])
            found[:, j] = [_last_digit(each, width) for each in self.values[:, j].tolist()]
        return found

    def warn_of_likenesses(self, pending: list[Run]) -> None:
        """A run that was asked for at a bound has no digits to be known by."""
        is_unpaired = ~np.isin(np.arange(len(self.told)), list(self.found)) & ~self._is_other_run
        for _, point in self._open(pending):
            if (shared := self._agrees(point)[is_unpaired].any(axis=0)).any():
                names = listed([self.ledger.space.names[j] for j in np.flatnonzero(shared)])
                checks.warn(
                    f"a run was told that agrees with a pending one only in {names}, so that one "
                    "stays pending. If they are the same, withdraw it, or ask with numbered=True"
                )
                return


def _last_digit(value: float, width: float) -> float:
    """The coarsest power of ten that the value may have been rounded to, within a range so wide."""
    for power in range(math.floor(math.log10(width / _LEAST_MARKS)), -300, -1):
        if abs(round(value, -power) - value) <= 1e-12 * abs(value):
            return float(10.0**power)
    return 0
