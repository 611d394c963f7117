"""Builds the ensemble for one target, of any size. docs/emulate.md tells the same story."""

from dataclasses import dataclass
from functools import partial

from pytgp._base import Document, Ints, Runner
from pytgp._families.emulate import ensemble
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Brief, Pool, Stages
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.stages import (
    bends,
    exactness,
    finalists,
    forms,
    neighbourhoods,
    outliers,
    resumption,
    screening,
    smoothness,
    transforms,
    trees,
)

_AFRESH: Stages = {
    "forms": forms.fit_both,
    "transforms": transforms.add,
    "bends": bends.add,
    "smoothness": smoothness.vary,
    "inputs": screening.drop_idle,
    "trees": trees.grow,
    "shortlist": finalists.shortlist,
    "exactness": exactness.settle,
}
_FROM_EARLIER: Stages = {
    "start": resumption.refit,
    "trees": resumption.regrow,
    "exactness": exactness.settle,
}


def stages(*, resumes: bool) -> Stages:
    proposals = _FROM_EARLIER if resumes else _AFRESH
    return {
        "batches": neighbourhoods.divide,
        **proposals,
        "outliers": partial(outliers.set_aside, proposals),
        "solvers": finalists.refine,
    }


@dataclass(frozen=True)
class Found:
    #: With equal weights, so some are repeated. The first is from the candidate with the most.
    members: list[Member]
    set_aside: Ints
    log: list[Document]


def run(fitter: Fitter, brief: Brief, runner: Runner) -> Found:
    """It reports a step of progress for each stage, and one more."""
    pool = Pool(fitter, brief)
    pool.run(stages(resumes=bool(brief.earlier)), runner, steps=1)
    members = ensemble.weigh_and_draw(pool, runner)
    pool.fitter.target.mark_stale()
    runner.report(1, [])
    return Found(members, pool.fitter.set_aside, pool.log.to_documents())
