"""Finds the inputs that matter, so that members can switch the others off."""

import numpy as np

from pytgp._base import Bools, Runner
from pytgp._families.emulate.fitter import QUICK, Fitter
from pytgp._families.emulate.states import changed, entry
from pytgp._sampling import States

#: A weight so small that an input has no effect yet, though the likelihood has a slope in it.
_TRIAL_LOGIT_WEIGHT = -20
_ADDED_AT_ONCE, _ROUNDS = 5, 10


def _cost(fitter: Fitter) -> float:
    """What an input must add to the log likelihood. The best of d idle ones adds about log d."""
    return float(np.log(max(fitter.data.sites.varies.sum(), 3)))


def needed_inputs(
    fitter: Fitter, member: States, runner: Runner, cost: float | None = None
) -> Bools:
    """Those that a fitted member cannot do without. They are dropped in turn, so that of two
    copies of an input one remains."""
    on, cost = entry(member, "on")[0] == 1, _cost(fitter) if cost is None else cost
    singles = np.eye(len(on), dtype=bool)[on]
    whole, *without = fitter.log_likelihoods(
        [member, *(changed(member, on=on & ~one) for one in singles)], runner
    )
    for i in np.argsort(without)[::-1]:
        if not without[i] > whole - cost:
            break
        (fewer,) = fitter.log_likelihoods([changed(member, on=on & ~singles[i])], runner)
        if fewer > whole - cost:
            on, whole = on & ~singles[i], fewer
    return np.asarray(on)


def select_inputs(fitter: Fitter, runner: Runner) -> Bools:
    """Forward selection with a product kernel, whose score test sees curved effects too."""
    varies = fitter.data.sites.varies
    best, best_merit = fitter.fit(fitter.start(True, varies & False), runner, QUICK), -np.inf
    for _ in range(_ROUNDS):
        on, weights = entry(best, "on")[0] == 1, entry(best, "logit_weight")[0]
        trial = changed(best, on=varies, logit_weight=np.where(on, weights, _TRIAL_LOGIT_WEIGHT))
        slope, variance = (entry(each, "logit_weight")[0] for each in fitter.score(trial, runner))
        promise = np.where(varies & ~on, slope / np.sqrt(variance + 1e-300), -np.inf)
        added = np.argsort(-promise)[: min(_ADDED_AT_ONCE, np.sum(promise > 0))]
        if len(added) == 0:
            break
        on[added] = True
        wider = fitter.fit(
            changed(best, on=on, logit_weight=np.where(np.isfinite(promise), -2, weights)),
            runner,
            QUICK,
        )
        on = needed_inputs(fitter, wider, runner)
        found = fitter.fit(changed(wider, on=on), runner, QUICK)
        merit = found.lpost[0] - on.sum() * _cost(fitter) / 2
        if not merit > best_merit + 1:
            break
        best, best_merit = found, merit
    return np.asarray(entry(best, "on")[0] == 1)
