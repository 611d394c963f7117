"""Measures how far a member has learned its rows by heart, through its combinations of inputs.

A scale changes how rows are weighed. A weight of a direction moves the surface itself, and can
bring it near a row that is then left out. So the numbers are found anew without each fold of sites.
"""

from dataclasses import replace

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, Standing
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.spec import Member


def merit(fitter: Fitter, member: Member) -> float:
    """Its evidence, less a toll if it has many weights for its runs."""
    count = sum(len(each.weights) - 1 for each in member.leaf.combinations)
    return member.log_evidence - fitter.policy.crowding_toll * count**2 / fitter.run_count


def assess(fitter: Fitter, member: Member, runner: Runner) -> Candidate:
    """With the flattery that is beyond what its freedom accounts for."""
    found, policy = fitter.assess(member, runner), fitter.policy
    is_learned = any(each.tilts for each in member.leaf.combinations)
    if fitter.is_batched or not is_learned or not found.alone.crps > 0:
        return found
    fold_of_row = fitter.data.sites.site_of_row[fitter.assessed] % policy.flattery_folds
    fitter, total = fitter.against(Standing()), 0.0  # A lax fit would forget too little.
    for fold in np.unique(fold_of_row):
        sites = fitter.observed[fitter.observed % policy.flattery_folds != fold]
        blind = fitter.given([(sites, 1.0)]).refit(member, runner)
        total += fitter.left_out(blind, fitter.assessed[fold_of_row == fold], runner).row_crps.sum()
    expected = policy.optimism * found.freedom / fitter.telling_rows(found.alone)
    excess = np.log(total / found.alone.row_crps.sum()) - expected
    flattery = float(np.clip(np.nan_to_num(excess), 0, policy.most_flattery))
    return fitter.assess(replace(member, flattery=flattery), runner)
