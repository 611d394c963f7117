"""Finds a few combinations of the inputs, along which the response varies more simply."""

from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate import flattery
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.slopes import Slopes
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Direction, Input


def add(pool: Pool, runner: Runner) -> None:
    """The member with the most evidence starts a lineage, if that is more than the plain ones'."""
    fitter, origin = pool.fitter, pool.lineages[0][0]
    columns = fitter.combinable_columns(origin.member)
    if len(columns) < 2:
        pool.log.remark("not tried: it takes from two to forty numeric inputs")
        return
    best = _with_directions(fitter, origin.member, columns, runner)
    gain = flattery.merit(fitter, best) - max(each.log_evidence for each in pool.singles)
    if gain < pool.policy.evidence_for_lineage:
        pool.log.remark("no combination of the inputs adds enough evidence")
        return
    pool.start_lineage(flattery.assess(fitter, best, runner), origin)


def _with_directions(fitter: Fitter, plain: Member, columns: list[int], runner: Runner) -> Member:
    """One more at a time, beside the inputs. The directions are also tried in their place."""
    policy, best, beside = fitter.policy, plain, plain
    for _ in range(min(policy.most_directions, len(columns) - 1)):
        start = _with_another(fitter, beside, columns, runner)
        before, beside = beside, fitter.refit(start, runner)
        if not beside.log_evidence > before.log_evidence - policy.direction_patience:
            break
        others = [each for each in beside.leaf.features if not _is_among(each, columns)]
        alone = fitter.refit(beside.with_kernel(features=tuple(others)), runner)
        better = max(best, beside, alone, key=partial(flattery.merit, fitter))
        if better is best:
            break
        best = better
    return best if best is plain else fitter.fit(best, runner)


def _is_among(feature: object, columns: list[int]) -> bool:
    return isinstance(feature, Input) and feature.column in columns


def _with_another(fitter: Fitter, member: Member, columns: list[int], runner: Runner) -> Member:
    """That in which the mean's slope varies most, apart from the directions that it has."""
    known = np.array([each.tilted[1:] for each in member.leaf.directions])
    weights = Slopes.of(fitter, member, columns, runner).apart_from(known).principal_axis()
    rates = {each.column: each.log_rate for each in member.leaf.inputs}
    log_rate = float(np.log(np.linalg.norm(weights * np.exp([rates[j] for j in columns]))))
    direction = Direction(
        **Polynomials.linear(columns).fields,
        weights=(0.0, *weights.tolist()),
        tilts=(0.0,) * (1 + len(columns)),
    ).with_scales(log_rate=log_rate)
    slower = [
        each.with_scales(log_rate=each.log_rate - fitter.policy.yielded_log_rate)
        if _is_among(each, columns)
        else each
        for each in member.leaf.features
    ]
    return member.with_kernel(features=(*slower, direction))
