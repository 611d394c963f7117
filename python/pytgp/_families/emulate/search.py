"""Builds the ensemble for one target, of any size. docs/emulate.md tells the same story."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from pytgp._base import Document, Floats, Ints, Runner
from pytgp._families.emulate import ensemble, outcomes
from pytgp._families.emulate.candidates import Predictions
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.likelihoods import Likelihood
from pytgp._families.emulate.outcomes import Offer
from pytgp._families.emulate.pool import Brief, Pool, Stages
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.shapes import Robust, shaped_crps
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.stacking import Stack
from pytgp._families.emulate.stages import (
    bends,
    boundaries,
    directions,
    exactness,
    finalists,
    forms,
    groups,
    guidance,
    neighbourhoods,
    noise,
    outliers,
    patches,
    resumption,
    scales,
    smoothness,
    stand_ins,
    transforms,
    trees,
    trends,
)

_AFRESH: Stages = {
    "forms": forms.fit_both,
    "groups": groups.choose,
    "directions": directions.add,
    "boundaries": boundaries.add,
    "fidelity": guidance.add,
    "regrouping": groups.reconsider,
    "transforms": transforms.add,
    "noise": noise.vary,
    "bends": bends.add,
    "smoothness": smoothness.vary,
    "scales": scales.add,
    "trends": trends.add,
    "trees": trees.grow,
    "shortlist": finalists.shortlist,
    "exactness": exactness.settle,
    "faint_noise": noise.vary_faint,
}
_FROM_EARLIER: Stages = {
    "start": resumption.refit,
    "groups": groups.choose,
    "directions": partial(resumption.again, directions.add, lambda each: each.leaf.directions),
    "boundaries": partial(resumption.again, boundaries.add, lambda each: each.leaf.combinations),
    "fidelity": guidance.add,
    "regrouping": groups.reconsider,
    "noise": noise.vary,
    "scales": partial(resumption.again, scales.add, lambda each: each.leaf.kernels[1:]),
    "trends": partial(resumption.again, trends.add, lambda each: each.has_own_trend),
    "trees": resumption.regrow,
    "exactness": exactness.settle,
    "faint_noise": noise.vary_faint,
}


def stages(*, resumes: bool) -> Stages:
    proposals = _FROM_EARLIER if resumes else _AFRESH
    return {
        "batches": neighbourhoods.divide,
        "stand_ins": stand_ins.find,
        **proposals,
        "outliers": partial(outliers.set_aside, proposals),
        "renewal": stand_ins.renew,
        "patches": patches.add,
        "solvers": finalists.refine,
    }


#: A search reports this many steps of progress at most: one for each stage, and one at the end.
STEPS = len(stages(resumes=False)) + 1


@dataclass(frozen=True)
class Found:
    #: With equal weights, so some are repeated. The first is from the candidate with the most.
    members: list[Member]
    reading: Reading
    #: The groupings whose groups were left out whole.
    groupings: list[int]
    log: list[Document]
    #: A row each for the error, the surface's variance and the noise's, when a row of the data is
    #: left out. They are NaN for the rows that were not assessed.
    left_out: Floats

    def among(self, rows: Ints, count: int) -> Self:
        """If its data were these rows of so many, which it is now to be numbered by."""
        left_out = np.full((len(self.left_out), count), np.nan)
        left_out[:, rows] = self.left_out
        return replace(self, reading=self.reading.among(rows, count), left_out=left_out)


def run(fitter: Fitter, brief: Brief, offer: Offer, runner: Runner) -> Found:
    pool = _searched(fitter, offer.required(), brief, runner, steps=1)
    if pool.fitter.likelihood is None and (rival := offer.rival(pool)):
        pool = _better(pool, _searched(fitter, rival, brief, runner))
    members, alone = ensemble.weigh_and_draw(pool, runner)
    fitter.data.end_search(fitter.index)
    runner.report(1, [])
    groupings = [each.grouping for each in pool.fitter.folds]
    left_out = np.full((3, len(pool.fitter.data.targets)), np.nan)
    left_out[:, pool.fitter.assessed] = alone.errors, alone.surface, alone.noise
    return Found(members, pool.fitter.reading, groupings, pool.log.to_documents(), left_out)


def _searched(
    fitter: Fitter, likelihood: Likelihood | None, brief: Brief, runner: Runner, steps: int = 0
) -> Pool:
    """It goes on from the earlier members only if they had the same likelihood."""
    name = likelihood and likelihood.name
    if brief.earlier and outcomes.likelihood_name(brief.earlier[0]) != name:
        brief = replace(brief, earlier=())
    if likelihood is not None:
        fitter = stand_ins.guessed(replace(fitter, likelihood=likelihood))
        brief = replace(brief, barred={"outliers": f"no {name} result is one"} | brief.barred)
    pool, own = Pool(fitter, brief), stages(resumes=bool(brief.earlier))
    pool.run(own, runner, steps)
    runner.report(steps * (STEPS - 1 - len(own)), [])
    return pool


def _better(real: Pool, other: Pool) -> Pool:
    """By their predictions of single sites, and with the logs of both."""
    likelihood = other.fitter.likelihood
    assert likelihood is not None
    is_robust = isinstance(likelihood, Robust)
    found = [_of_single_sites(each) for each in (real, other)]
    first, second = (shaped_crps(each) if is_robust else each.crps for each in found)
    wins = second < real.policy.likelihood_allowance * first
    winner, log = other if wins else real, real.log
    log.entries += other.log.entries
    log.stage = "outcome"
    log.remark(
        f"the {likelihood.name} model {'is used' if wins else 'is not used'}: it has "
        f"{second / (first or 1):.2f} times the CRPS of the model of real values"
    )
    winner.log = log
    return winner


def _of_single_sites(pool: Pool) -> Predictions:
    alone = [replace(each, held=[]) for each in pool.candidates]
    return Stack.of(alone, pool.fitter, pool.random(1)).alone
