"""Lets each input stretch one end of its range."""

from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Bent, Feature, Straight


def add(pool: Pool, runner: Runner) -> None:
    worthwhile = pool.contenders([each[-1] for each in pool.lineages])
    lineages = [each for each in pool.lineages if each[-1] in worthwhile]
    starts = [(each, bent(pool.fitter, each[-1].member)) for each in lineages]
    starts = [(lineage, start) for lineage, start in starts if start.is_bent]
    if not starts:
        pool.log.remark("not tried: no input that matters has enough distinct numbers")
    found = runner.each([partial(pool.fitter.candidate, start) for _, start in starts])
    for (lineage, _), candidate in zip(starts, found, strict=True):
        pool.extend(lineage, candidate)


def bent(fitter: Fitter, member: Member) -> Member:
    """With a bend, as yet of 0, on every input that can have one."""
    able = {each.columns.start for each in fitter.data.sites.inputs if each.can_bend}

    def with_bend(feature: Feature) -> Feature:
        if isinstance(feature, Straight) and feature.column in able:
            return Bent(feature.column, feature.log_rate, feature.logit_weight)
        return feature

    return member.with_each_feature(with_bend)
