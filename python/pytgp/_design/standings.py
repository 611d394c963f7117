"""How a study's runs stand by its fits: which lead, and what a proposal has to beat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pytgp._base import Floats, Ints, cached_property, checks
from pytgp._design import fronts, scatter
from pytgp._design.fits import Fits
from pytgp._design.knowledge import Knowledge
from pytgp._design.region import Region
from pytgp._design.study import Study
from pytgp._design.surrogates import Surrogate

#: If no run can be moved into a region, so many of its points stand in for the runs.
_STAND_INS = 50
#: The extent of a front is foreseen from the fits at so many points.
_FORESEEN = 200


@dataclass(frozen=True)
class Standings:
    study: Study
    fits: Fits
    density: Callable[[Any], Any] | None

    @cached_property
    def surrogates(self) -> list[Surrogate]:
        """One for each objective, or else one for all the outputs; none while runs are too few."""
        study, outputs = self.study, range(self.study.ledger.outputs)
        if not outputs:
            return []
        groups = [[j] for j in study.aims] if study.goal.kind.optimises else [list(outputs)]
        found = [each for group in groups if (each := self.fits.of(study, group))]
        return found if len(found) == len(groups) else []

    def predicted_losses(self, values: Floats) -> Floats:
        return self.study.goal.signs * np.column_stack(
            [each.means(values) for each in self.surrogates]
        )

    # ---- The runs ----

    def leading(self, by_fit: bool) -> tuple[Ints, Floats]:
        """Positions among the runs told, and their losses. For one objective they are those that
        meet every limit, from the best. For several they are those that no other beats."""
        study, rows = self.study, np.flatnonzero(self.study.is_contender)
        if len(rows) == 0:
            return rows, np.empty((0, len(study.goal.signs)))
        if by_fit and self.surrogates:
            losses = self.predicted_losses(study.ledger.X[rows])
        else:
            losses = study.goal.signs * study.ledger.results[rows][:, study.aims]
        order = _ranked(losses)
        return rows[order], losses[order]

    def reference(self, losses: Floats) -> Floats:
        """For a front with these losses."""
        study = self.study
        seen = study.goal.signs * study.ledger.results[study.ledger.worked][:, study.aims]
        return study.goal.reference_losses(fronts.usual_reference(losses, np.ptp(seen, axis=0)))

    def pareto(self) -> pd.DataFrame:
        study = self.study
        rows, losses = self.leading(by_fit=study.is_noisy)
        is_unbeaten = fronts.is_unbeaten(losses)
        inputs = len(study.space)
        table = study.history().iloc[rows[is_unbeaten]].copy()
        for k, j in enumerate(study.aims if len(rows) else ()):
            table.iloc[:, inputs + j] = study.goal.signs[k] * losses[is_unbeaten, k]
        status, *notes = table.columns[inputs + len(study.ledger.output_names) :]
        of_others = [name for name in notes if len(table) and table[name].isna().all()]
        return table.drop(columns=[status, *of_others])

    # ---- For proposals ----

    def knowledge(self, region: Region) -> Knowledge:
        study, ledger, space = self.study, self.study.ledger, self.study.space
        done, _, failed, pending = ledger.arrays()
        runs = [space.to_unit(each[space.contains(each)]) for each in (done, failed, pending)]
        density = None if self.density is None else self._weigh
        moved = space.to_unit(
            space.from_records([each.asked for each in ledger.told if each.asked])
        )
        repeats = study.is_noisy, study.goal.noisy, moved
        known = Knowledge(region, runs[0], runs[1], runs[2], done, *repeats, density)
        if not ledger.outputs or (study.fidelity is not None and not self.surrogates):
            return known
        limited = study.goal.limited(ledger.output_names)
        fits = ((self.fits.of(study, [j]), limits) for j, limits in limited.items())
        known = replace(
            known,
            constraints=[(fit, limits) for fit, limits in fits if fit is not None],
            success=self.fits.of_success(study),
            measured=study.goal.measured(ledger.output_names),
            signs=study.goal.signs,
        )
        if not (len(done) and self.surrogates):
            return known
        known = replace(known, surrogates=self.surrogates)
        if study.fidelity is not None:  # The dearest code's fit knows only its own runs' levels.
            known = replace(known, fitted=done[study.levels(done) == study.fidelity.dearest])
        return self.with_leaders(known) if study.goal.kind.optimises else known

    def with_leaders(self, known: Knowledge) -> Knowledge:
        """Runs are no guide to what can be had with other fixed inputs, or in other bounds. There
        they are moved into the region, and judged by the fits."""
        study, space = self.study, known.space
        has_fixed = bool(known.region.fixed.keys() - study.at_dearest.keys())
        if has_fixed or not study.is_eligible.any():
            values = space.from_unit(self._moved_runs(known))
        else:
            values = study.ledger.X[study.is_contender]
        if len(values) == 0:
            return known
        losses, unit = self.predicted_losses(values), space.to_unit(values)
        order = _ranked(losses)
        known = replace(known, contenders=unit, leaders=unit[order], losses=losses[order])
        if not study.goal.has_front:
            return known
        is_given = len(study.goal.reference) == len(study.goal.signs)
        front = known.losses if is_given else self._foreseen_front(known)
        return replace(known, reference=self.reference(front))

    def _foreseen_front(self, known: Knowledge) -> Floats:
        """Its losses. A reference that follows only the runs lets a front's ends creep outwards."""
        unit = scatter.points(known.region, _FORESEEN, np.random.default_rng(self.fits.seed))
        unit = unit[known.has_levels_of(unit)]
        if len(unit) == 0:
            return known.losses
        log_chance = known.log_chance_of_counting(unit)
        foreseen = self.predicted_losses(known.space.from_unit(unit))[log_chance > np.log(0.5)]
        losses = np.vstack([known.losses, foreseen])
        return np.vstack([known.losses, losses[fronts.is_unbeaten(losses)]])

    def _moved_runs(self, known: Knowledge) -> Floats:
        region = replace(known.region, pool=None)
        moved = region.allowed(known.space.to_unit(known.fitted))
        if not known.has_levels_of(moved).any():
            moved = scatter.points(known.region, _STAND_INS, np.random.default_rng(self.fits.seed))
        moved = moved[known.has_levels_of(moved)]
        return moved[known.log_chance_of_feasible(moved) > np.log(0.5)] if len(moved) else moved

    def _weigh(self, unit: Floats) -> Floats:
        assert self.density is not None
        space = self.study.space
        found = self.density(space.table(space.from_unit(unit)))
        weights = checks.numbers("the result of density", found, len(unit))
        checks.require(weights.min() >= 0, "the result of density", weights, "be nowhere negative")
        return weights


def _ranked(losses: Floats) -> Ints:
    """By the first objective. With several, only the rows that no other beats."""
    order = np.argsort(losses[:, 0], kind="stable")
    return order[fronts.is_unbeaten(losses)[order]] if losses.shape[1] > 1 else order
