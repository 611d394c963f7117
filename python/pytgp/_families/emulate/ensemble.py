"""From the candidates of a search to the states of a fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Candidate, Mode
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.stacking import Stack

#: What users ask why they did not get: by the stage that offers it, its name and its test.
_OPTIONS: dict[str, tuple[str, Callable[[Member], bool]]] = {
    "transforms": ("transformed member", lambda member: member.is_transformed),
    "bends": ("bent member", lambda member: member.is_bent),
    "trees": ("tree", lambda member: member.is_tree),
}


def weigh_and_draw(pool: Pool, runner: Runner) -> list[Member]:
    candidates, random = pool.candidates, pool.random(0)
    stack = Stack.of(candidates, pool.fitter, pool.random(1))
    _explain(pool, candidates, stack)
    tasks, calibrations = [], []
    for i in stack.ranking:
        modes = candidates[i].modes
        shares = np.bincount(np.arange(stack.counts[i]) % len(modes))
        for mode, share in zip(modes, shares.tolist(), strict=False):
            tasks.append(partial(_draws, pool.fitter, mode, share, int(random.integers(2**63))))
            calibrations.append(stack.calibrations[i])
    drawn = zip(runner.each(tasks), calibrations, strict=True)
    return [replace(member, calibration=own) for members, own in drawn for member in members]


def _draws(fitter: Fitter, mode: Mode, share: int, seed: int, runner: Runner) -> list[Member]:
    """So many states. One draw would be worse than the mode, unless the states are all drawn."""
    thinning = min(fitter.policy.drawn_sites / fitter.site_count, 1) ** 2
    distinct = int(share * thinning)
    if distinct < min(share, 2):
        return [mode.member] * share
    drawn = fitter.draw(mode, distinct, seed, runner)
    return [drawn[i % distinct] for i in range(share)]


def _explain(pool: Pool, candidates: list[Candidate], stack: Stack) -> None:
    log, weights = pool.log, stack.counts / stack.counts.sum()
    log.stage = "weights"
    for i in stack.ranking:
        log.tried(candidates[i], "kept, for how it predicts left-out rows", float(weights[i]))
    leader = candidates[stack.ranking[0]]
    for stage, (name, has_it) in _OPTIONS.items():
        offered = [i for i, each in enumerate(candidates) if has_it(each.member)]
        if offered and not weights[offered].any():
            ratio = min(candidates[i].crps for i in offered) / (leader.crps or 1)
            log.stage = stage
            log.remark(
                f"no {name} improved the ensemble; the best had {ratio:.2f} times the CRPS of the "
                "leading member, before allowing for its further parameters"
            )
