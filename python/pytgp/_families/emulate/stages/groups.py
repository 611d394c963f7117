"""Decides which groups of rows are to be left out whole when members are assessed."""

from dataclasses import replace
from functools import partial

from pytgp._base import Runner
from pytgp._families.emulate import folds
from pytgp._families.emulate.pool import Pool


def reconsider(pool: Pool, runner: Runner) -> None:
    """A jump may have made single sites as hard to predict as groups, until it was found."""
    if not pool.fitter.folds and not all(each.member.is_basic for each in pool.singles):
        choose(pool, runner)


def choose(pool: Pool, runner: Runner) -> None:
    """Those that the best member so far predicts far worse than it does a single site."""
    fitter, policy, groupings = pool.fitter, pool.policy, pool.fitter.data.groupings
    if not groupings:
        return
    pilot = min(pool.singles, key=lambda each: each.crps)
    offered = [folds.Folds.of(fitter.data, k, fitter.kept, policy) for k in range(len(groupings))]
    able = [each for each in offered if each.parts]
    found = runner.each([partial(fitter.held_out, pilot.member, each) for each in able])
    ranked = sorted(zip(found, able, strict=True), key=lambda pair: -pair[0].crps)
    is_nearly_exact = pilot.alone.noise_share < policy.least_noise_share
    may_be_hidden = fitter.is_batched and is_nearly_exact

    def margin(each: folds.Folds) -> float:
        return 1 if may_be_hidden and each.count <= policy.few_groups else policy.harder_groups

    hard = [(held, each) for held, each in ranked if held.crps > margin(each) * pilot.crps]
    for held, each in hard[: policy.most_groupings]:
        what = groupings[each.grouping].in_words(fitter.data.data)
        times = held.crps / max(pilot.crps, 1e-300)
        pool.log.remark(
            f"leaving out each {what} gives {times:.2g} times the CRPS, so it counts too"
        )
    if not hard:
        pool.log.remark("whole groups of rows are predicted about as well as single ones")
        return
    pool.fitter = replace(fitter, folds=tuple(each for _, each in hard[: policy.most_groupings]))
    again = runner.each([partial(pool.fitter.assess, each.member) for each in pool.singles])
    renewed = dict(zip(pool.singles, again, strict=True))
    pool.singles = again
    pool.lineages = [[renewed[each] for each in lineage] for lineage in pool.lineages]
