"""Finds the inputs that matter, so that members can do without the others."""

from dataclasses import replace

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.sites import Coordinate
from pytgp._families.emulate.spec import Member


def select(fitter: Fitter, runner: Runner) -> list[Coordinate]:
    """Forward selection with a product kernel, whose score test sees curved effects too."""
    # An input must add this much to the log likelihood: about what the best idle one would.
    cost = max(float(np.log(len(fitter.data.sites.varying))), 1)
    best, best_merit = fitter.refit(fitter.start(True, []), runner), -np.inf
    for _ in range(fitter.policy.screening_rounds):
        wider = _with_promising_inputs(fitter, best, runner)
        if wider == best:
            break
        found = fitter.refit(_needed(fitter, fitter.refit(wider, runner), cost, runner), runner)
        merit = found.log_evidence - len(found.columns) * cost / 2
        if not merit > best_merit + fitter.policy.screening_gain:
            break
        best, best_merit = found, merit
    return fitter.inputs_of(best)


def _with_promising_inputs(fitter: Fitter, member: Member, runner: Runner) -> Member:
    policy, present, columns = fitter.policy, member.leaf.inputs, member.columns
    absent = [
        feature
        for each in fitter.data.sites.varying
        if each.columns.start not in columns
        for feature in each.features(policy.first_log_rate, policy.trial_logit_weight)
    ]
    if member.leaf.fitted.is_plateau or not absent:
        return member
    trial = member.with_kernel(features=(*absent, *present))
    names, slopes, information = fitter.score(trial, runner)
    places = [i for i, name in enumerate(names) if name.endswith("logit_weight")][: len(absent)]
    promise = slopes[places] / np.sqrt(np.diag(information)[places] + 1e-300)
    leading = np.argsort(-promise)[: policy.added_at_once]
    chosen = {absent[i].column for i in leading if promise[i] > 0}
    added = [
        replace(each, logit_weight=policy.added_logit_weight)
        for each in absent
        if each.column in chosen
    ]
    return member.with_features([*present, *added])


def _needed(fitter: Fitter, member: Member, cost: float, runner: Runner) -> Member:
    """Without the features that add less than this to the log likelihood. They are dropped in turn,
    so that of two copies of an input one remains."""

    def without(member: Member, column: int) -> Member:
        return member.with_features(each for each in member.leaf.inputs if each.column != column)

    columns = sorted(member.columns)
    whole, *rest = fitter.log_likelihoods(
        [member, *(without(member, column) for column in columns)], runner
    )
    for i in np.argsort(rest)[::-1]:
        if not rest[i] > whole - cost:
            break
        fewer = without(member, columns[i])
        (log_likelihood,) = fitter.log_likelihoods([fewer], runner)
        if log_likelihood > whole - cost:
            member, whole = fewer, log_likelihood
    return member
