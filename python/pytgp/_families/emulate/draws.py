"""The states that one mode gives: with its numbers, its cuts and its jumps drawn."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate.candidates import Mode
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.sides import Sides
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Jump
from pytgp._families.emulate.wildness import Guard


def states(
    guard: Guard,
    mode: Mode,
    finish: Callable[[Member], Member],
    share: int,
    seed: int,
    runner: Runner,
) -> list[Member]:
    """So many. One draw would be worse than the mode, unless the states are all drawn."""
    fitter, best, random = guard.fitter, finish(mode.member), np.random.default_rng(seed)
    distinct = int(share * _drawn_share(fitter, best))
    # Stand-ins hold only near the parameters that they were found with.
    stays = distinct < min(share, 2) or not mode.batches or fitter.likelihood is not None
    if stays:
        drawn = _within_gaps(fitter, best, _affordable(fitter, share), random)
    else:
        drawn = [finish(each) for each in fitter.draw(mode, distinct, seed, runner)]
    drawn = _with_drawn_jumps(fitter, [drawn[i % len(drawn)] for i in range(share)], random)
    may_stray = best.is_tree or not best.is_normal
    if may_stray and not (stays and fitter.is_batched) and set(drawn) != {best}:
        drawn = guard.tamed(drawn, best, runner)
    return [drawn[i % len(drawn)] for i in range(share)]


def _drawn_share(fitter: Fitter, member: Member) -> float:
    """Of its states, those that get a draw of their own."""
    policy = fitter.policy
    is_simple = not member.is_tree and len(member.leaf.features) <= policy.settled_features
    most = policy.drawn_share if is_simple and fitter.site_count > policy.few_runs else 1
    return min((policy.drawn_sites / fitter.site_count) ** 2, most)


def _affordable(fitter: Fitter, states: int) -> int:
    """How many of them may differ. Each that does is predicted from on its own."""
    is_small = fitter.site_count <= fitter.policy.assessed_sites
    return states if is_small else max(states // fitter.policy.states_per_draw, 1)


def _within_gaps(
    fitter: Fitter, member: Member, count: int, random: np.random.Generator
) -> list[Member]:
    """With each cut anywhere between the sites beside it, which changes no leaf's factorisation."""
    if not member.is_tree:
        return [member] * count
    sites = fitter.data.sites.points[fitter.observed]
    pending, by_node = [np.arange(len(sites))], []
    for rule in member.rules:
        own = pending.pop()
        if rule.column < 0:
            by_node.append([rule] * count)
            continue
        x = sites[own, rule.column]
        goes_left = x <= rule.value
        pending += [own[~goes_left], own[goes_left]]
        low, high = x[goes_left].max(), np.nextafter(x[~goes_left].min(), -np.inf)
        values = low + (high - low) * (random.permutation(count) + 0.5) / count
        is_wide = high - low > fitter.policy.narrowest_gap
        by_node.append([replace(rule, value=each) if is_wide else rule for each in values.tolist()])
    return [replace(member, rules=rules) for rules in zip(*by_node, strict=True)]


def _with_drawn_jumps(
    fitter: Fitter, members: list[Member], random: np.random.Generator
) -> list[Member]:
    """They all have the same jumps. Among many sites each costs much, and only a few come back."""
    count = _affordable(fitter, len(members))
    for place, feature in enumerate(members[0].leaf.kernel.features):
        if isinstance(feature, Jump):
            members = members[:count]
            sides = Sides.of(feature, fitter.data.sites.points[fitter.observed])
            pairs = zip(members, sides.draws(len(members), random), strict=True)
            members = [_with_weights(member, place, jump) for member, jump in pairs]
    return members


def _with_weights(member: Member, place: int, drawn: Jump) -> Member:
    features = list(member.leaf.kernel.features)
    own = features[place]
    assert isinstance(own, Jump)
    features[place] = replace(own, weights=drawn.weights)
    return member.with_kernel(features=tuple(features))
