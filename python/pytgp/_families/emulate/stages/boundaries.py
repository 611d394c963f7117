"""Tells the kernel on which side of a boundary a point lies, or how far from it."""

from dataclasses import replace
from functools import partial

import numpy as np

from pytgp._base import Runner
from pytgp._families.emulate import flattery, outlines
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.outlines import Outline, Scanner
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.pool import Pool
from pytgp._families.emulate.sides import Sides
from pytgp._families.emulate.slopes import Slopes, has_corner
from pytgp._families.emulate.spec import Member
from pytgp._families.emulate.terms import Combination, Direction, Edge, Front, Jump, Kink


def add(pool: Pool, runner: Runner) -> None:
    """One at a time, from the plain radial member. The result starts a lineage."""
    fitter, policy, origin = pool.fitter, pool.policy, pool.lineages[0][0]
    columns, best = fitter.combinable_columns(origin.member), origin.member
    if not columns or fitter.site_count < policy.least_sites_for_boundary:
        pool.log.remark("not tried: it takes more sites, and from one to forty numeric inputs")
        return
    merit = partial(flattery.merit, fitter)
    for _ in range(policy.most_boundaries):
        outlined = _outlines(fitter, best, columns, runner)
        bases = dict.fromkeys([best, origin.member])  # A later one may make the first needless.
        tasks = [partial(_with_edges, fitter, base, each) for each in outlined for base in bases]
        found = [member for members in runner.each(tasks) for member in members]
        wider = max([best, *found], key=merit)
        if merit(wider) < merit(best) + policy.evidence_for_boundary:
            break
        best = wider
    plain = max(each.log_evidence for each in pool.singles if each.member.is_basic)
    if best is origin.member or merit(best) < plain + policy.evidence_for_lineage:
        pool.log.remark("no plane or quadric adds enough evidence")
    else:
        pool.start_lineage(flattery.assess(fitter, best, runner), origin)


def _outlines(fitter: Fitter, member: Member, columns: list[int], runner: Runner) -> list[Outline]:
    """Those that promise enough to be fitted. A jump along one input is left to the trees."""
    policy, rates = fitter.policy, member.leaf.rates(fitter.data.unit.shape[1])
    slopes = Slopes.of(fitter, member, sorted(columns, key=lambda j: -rates[j]), runner)
    sites = fitter.observed[: policy.outlined_sites]
    scanner, blurred = (Scanner(fitter, member, sites, blur) for blur in (0, policy.blur))
    step, kink = outlines.find(scanner, blurred, slopes)
    if step.is_abrupt and len(step.polynomials.columns) == 1 and step.merit > kink.merit:
        return []
    return [each for each in (step, kink) if each.merit > policy.promising_outline]


def _with_edges(fitter: Fitter, member: Member, outline: Outline, runner: Runner) -> list[Member]:
    """A soft one, and a jump if that is thin."""
    policy, outline = fitter.policy, _with_all_sites(fitter, member, outline)
    fields, weights = outline.polynomials.fields, tuple(outline.with_sharpness(1).weights.tolist())
    log_width = float(np.clip(-np.log(outline.sharpness), *policy.first_log_widths))
    kind = Kink if outline.is_kink else Front
    start = kind(**fields, weights=weights, tilts=(0.0,) * len(weights), log_width=log_width)
    soft = _fitted(fitter, member, start, runner)
    edge = soft.leaf.edges[-1]
    if outline.is_kink:
        is_real = edge.width < policy.widest_kink and has_corner(fitter, soft, edge, runner)
        return [soft] if is_real else []
    is_quadric = len(outline.polynomials.columns) > 1 and outline.polynomials.degree > 1
    if edge.width > policy.widest_front and is_quadric:  # No edge, but a curved direction.
        weights = tuple((edge.tilted / np.linalg.norm(edge.tilted[1:])).tolist())
        curved = Direction(**fields, weights=weights, tilts=(0.0,) * len(weights))
        return [_fitted(fitter, member, curved, runner)]
    if min(edge.width, 1 / outline.sharpness) > policy.widest_jump:
        return [soft] if edge.width < policy.widest_front else []
    if len(outline.polynomials.columns) == 1:
        return [soft] if _holds_sites(fitter, edge) else []
    starts = [Jump(**fields, weights=each) for each in (weights, tuple(edge.tilted))]
    return _with_jumps(fitter, member, starts, runner) + [soft] * _holds_sites(fitter, edge)


def _with_jumps(fitter: Fitter, member: Member, starts: list[Jump], runner: Runner) -> list[Member]:
    """One for each way in which those part the sites."""
    sites, found = fitter.data.sites.points[fitter.observed], []
    first, *others = (Sides.of(each, sites) for each in starts)
    for each in [first, *(each for each in others if not first.agrees(each))]:
        sides = Sides.of(each.centred(), sites)
        tolled = replace(member, log_prior=member.log_prior + sides.log_mass)
        found.append(_fitted(fitter, tolled, sides.jump, runner))
    return found


def _holds_sites(fitter: Fitter, front: Edge) -> bool:
    """Whether more sites lie within it than its weights could have been bent to hold."""
    policy, sites = fitter.policy, fitter.data.sites.points[fitter.observed]
    distances = Polynomials.of(front).at(sites) @ front.tilted / np.linalg.norm(front.tilted[1:])
    within = np.sum(np.abs(distances) < policy.front_reach * front.width)
    return bool(within > len(front.weights) and front.width < policy.widest_front)


def _with_all_sites(fitter: Fitter, member: Member, outline: Outline) -> Outline:
    """It is refined on ever thinner slabs about itself, until one has no site left unseen."""
    policy, sites = fitter.policy, fitter.observed
    basis, count = outline.polynomials.at(fitter.data.sites.points[sites]), len(sites)
    while count > policy.outlined_sites:
        count = max(count // policy.slab_thinning, policy.outlined_sites)
        slab = np.sort(sites[np.argsort(np.abs(basis @ outline.weights))[:count]])
        seen = np.union1d(slab[: policy.outlined_sites], sites[: policy.outlined_sites // 2])
        sharpness = min(outline.sharpness, policy.resumed_sharpness * len(sites) / count)
        start = outline.with_sharpness(sharpness)
        outline = Scanner(fitter, member, seen).settled(start)
    return outline


def _fitted(fitter: Fitter, member: Member, edge: Combination, runner: Runner) -> Member:
    """The other scales start afresh, since the edge had made them short."""
    fresh = fitter.start(False, fitter.inputs_of(member))
    features = (*fresh.leaf.features, *member.leaf.combinations, edge)
    start = replace(fresh, log_prior=member.log_prior).with_kernel(features=features)
    return fitter.fit(start.with_scales(log_rate=fitter.policy.edged_log_rate), runner)
