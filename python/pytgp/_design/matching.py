"""Decides which run of the ledger a result belongs to, if to any."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pytgp._base import Bools, Floats, cached_property, checks
from pytgp._base.names import listed
from pytgp._design.ledger import Ledger, Run
from pytgp._design.region import Region

#: A run may be moved this far on the unit cube.
_MOVED = 0.05
#: A value may have been rounded to a power of ten of which its range holds at least so many.
_LEAST_MARKS = 5
#: A value whose last digit is below this share of its range is not one that a person would choose.
_UNROUND = 1e-7


def entered(told: list[Run], ledger: Ledger, region: Region, is_noisy: bool) -> Ledger:
    """With these results, each in the place of the pending or failed run that it settles."""
    told = [each for each in told if not _is_told_again(each, ledger)]
    pairing = _Pairing(told, ledger, region)
    pending, failed = ledger.having("pending"), ledger.having("failed")
    pairing.by_number(pending + failed)
    pairing.by_place(pending, pairing.is_same)
    pairing.by_place(failed, pairing.is_retry)
    pairing.by_place(pending, pairing.is_near)
    pairing.by_place(pending, pairing.shares_digits)
    pairing.warn_of_likenesses(pending)
    old = {each.number: each for each in ledger.runs}
    runs = [_settling(each, old.get(pairing.found.get(i, -1))) for i, each in enumerate(told)]
    return ledger.adding(runs) if is_noisy else _without_mended(ledger.adding(runs), region)


def settled(run: Run, old: Run, ledger: Ledger) -> Ledger:
    """With the result of a run that is known. If another has settled that, both results stay."""
    current = {each.stamp: each for each in ledger.having("pending")}
    return ledger.adding([_settling(run, current.get(old.stamp))])


def _is_told_again(run: Run, ledger: Ledger) -> bool:
    """As the older rows of a spreadsheet are, each time that the whole sheet is told."""
    return run.number >= 0 and any(
        (old.point, old.results) == (run.point, run.results)
        for old in ledger.told
        if old.answers_to(run.number)
    )


def _settling(run: Run, old: Run | None) -> Run:
    if old is None:
        return replace(run, number=-1, ticket=None if run.number < 0 else run.number)
    asked = old.asked or old.point
    return replace(
        run,
        number=old.number,
        ticket=old.ticket,
        asked=None if asked == run.point else asked,
        attempts=old.attempts + (old.status == "failed"),
    )


def _without_mended(ledger: Ledger, region: Region) -> Ledger:
    """Without the failures at a point where a later run worked. They count as its attempts."""
    unit, runs, mended = ledger.space.to_unit(ledger.X), list(ledger.told), []
    for i in np.flatnonzero(~ledger.worked):
        is_retry = (np.abs(unit[i:] - unit[i]) < region.sameness).all(axis=1) & ledger.worked[i:]
        if is_retry.any():
            j = i + np.argmax(is_retry)
            runs[j] = replace(runs[j], attempts=runs[j].attempts + runs[i].attempts)
            mended.append(runs[i])
    return ledger.adding(runs).without(mended) if mended else ledger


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

    def by_number(self, runs: list[Run]) -> None:
        """Copies of a study that were merged can each have given a number. The nearest wins."""
        self._pair(runs, self._has_number)

    def _has_number(self, run: Run, point: Floats) -> Bools:
        is_named = [run.answers_to(each.number) for each in self.told]
        return np.asarray(is_named & (self.worked | (run.status == "pending")))

    def by_place(self, runs: list[Run], test: Callable[[Floats], Bools]) -> None:
        self._pair(runs, lambda _, point: test(point))

    def _pair(self, runs: list[Run], test: Callable[[Run, Floats], Bools]) -> None:
        pairs, settled = [], set(self.found.values())
        for run, point in self._open(runs):
            distances = np.linalg.norm(self._gaps(point), axis=1)
            rows = np.flatnonzero(test(run, point)).tolist()
            pairs += [(distances[i], i, run.number) for i in rows]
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
        return np.asarray((self._gaps(point) < self.region.sameness).all(axis=1))

    def is_retry(self, point: Floats) -> Bools:
        return self.is_same(point) & self.worked

    def is_near(self, point: Floats) -> Bools:
        """Whether each input was rounded or slightly moved."""
        is_moved = self._gaps(point) <= np.where(self.ledger.space.is_category, 0, _MOVED)
        is_rounded = np.abs(self.values - point) <= self._last_digits / 2
        return np.asarray((is_moved | is_rounded).all(axis=1) & ~self._is_other_run)

    def shares_digits(self, point: Floats) -> Bools:
        """Whether some input has all the digits that were asked for in that run alone, whatever
        became of the other numbers."""
        space = self.ledger.space
        is_unround = self._last_digits < _UNROUND * np.ptp(space.rect, axis=1)
        is_inner = np.abs(self.unit - 0.5) < 0.5 - self.region.sameness
        is_unique = np.sum(self._all_values == point, axis=0) == 1
        is_telling = self._agrees(point) & is_unround & is_inner & is_unique
        has_levels = (self.values == point)[:, space.is_category].all(axis=1)
        return np.asarray(is_telling.any(axis=1) & has_levels & ~self._is_other_run)

    @cached_property
    def _all_values(self) -> Floats:
        return self.ledger.points(self.ledger.runs)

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
