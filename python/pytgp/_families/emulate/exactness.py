"""Decides whether runs whose noise is to be learned have none, so that members interpolate."""

import dataclasses
from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate.fitter import QUICK, Candidate, Fitter
from pytgp._families.emulate.states import SMOOTHNESSES, changed, entry

#: The log odds, before the data, that the runs are exact. Few runs are the mark of a simulator.
_LOG_ODDS, _LOG_ODDS_IF_FEW = 1.5, 3
#: A rough surface can pass for noise, unless there are so few sites that anything can.
_FEW_SITES, _SMOOTH = 15, SMOOTHNESSES.index("Matérn 5/2")
#: A member that loses this much log likelihood with its nugget is not fitted without one.
_HOPELESS = 25


def settle(
    fitter: Fitter, singles: list[Candidate], trees: list[Candidate], runner: Runner
) -> tuple[list[Candidate], list[Candidate]]:
    """The candidates without and with a tree, each kind exact if its best member is."""
    if fitter.noise != "learned" or fitter.target.has_replicates():
        return singles, trees
    leading = sorted(singles, key=lambda each: -each.log_evidence)
    if _is_exact(fitter, leading[:3], runner):
        found = runner.each([partial(_exact, fitter, each) for each in singles + trees])
        exact = [each for each in found if each is not None]
        is_tree = [len(each.mode.leaves) > 1 for each in exact]
        return exact[: is_tree.count(False)], exact[is_tree.count(False) :]
    if trees and _is_exact(fitter, trees[:1], runner):
        found = runner.each([partial(_exact, fitter, each) for each in trees])
        return singles, [each for each in found if each is not None]
    return singles, trees


def _is_exact(fitter: Fitter, leading: list[Candidate], runner: Runner) -> bool:
    few = fitter.count <= _FEW_SITES
    needed = leading[0].log_evidence - (_LOG_ODDS_IF_FEW if few else _LOG_ODDS)
    for each in leading:
        plausible = few or len(each.mode.leaves) > 1 or entry(each.mode, "smoothness")[0] >= _SMOOTH
        exact = _exact(fitter, each, runner) if plausible else None
        if exact is not None and exact.log_evidence >= needed:
            return True
    return False


def _exact(fitter: Fitter, candidate: Candidate, runner: Runner) -> Candidate | None:
    start = changed(candidate.mode, noisy=0)
    if len(start.leaves) == 1 and fitter.count > _FEW_SITES:
        noisy, exact = fitter.log_likelihoods([candidate.mode, start], runner)
        if not exact > noisy - _HOPELESS:
            return None
    found = fitter.fit(start, runner, QUICK)
    if fitter.count <= _FEW_SITES:  # What was read as noise may be short-range signal.
        shorter = fitter.fit(changed(start, log_rate=1.5, logit_weight=1), runner)
        found = shorter if shorter.lpost[0] > found.lpost[0] else found
    if found.lpost[0] < candidate.log_evidence - _HOPELESS:
        return None
    assessed = fitter.assess(found, runner)
    return dataclasses.replace(assessed, freedom=max(assessed.freedom, candidate.freedom - 1))
