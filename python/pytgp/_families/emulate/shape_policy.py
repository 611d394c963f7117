"""The part of the policy that is about directions, boundaries, trends, scales and cheaper codes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ShapePolicy:
    # ---- Directions ----

    #: A member with directions or boundaries gets every option, if it adds this much evidence.
    evidence_for_lineage: float = 2
    #: Laplace's evidence is too kind to p weights on n runs. This times p² / n is taken off it.
    crowding_toll: float = 12
    #: It is fitted anew without each of so many folds, to see how its left-out errors flatter it.
    #: It is given up if they are then this many times a plain member's. The log of the factor is
    #: kept below the third number, so that its square is finite.
    flattery_folds: int = 4
    hopeless_lineage: float = 1.15
    most_flattery: float = 10
    #: Beyond so many, the inputs' own scales serve as well. A first fit may lose the second number
    #: of evidence, since the inputs that it makes needless are still there.
    most_directions: int = 3
    direction_patience: float = 3
    #: A new direction starts from the slopes at so many sites, and slows the inputs by this much.
    sloped_points: int = 200
    yielded_log_rate: float = 0.7

    # ---- Boundaries ----

    #: With fewer sites, some quadric parts any two halves of them.
    least_sites_for_boundary: int = 20
    #: Each boundary is the best of very many, so it must add this much evidence.
    most_boundaries: int = 2
    evidence_for_boundary: float = 6
    #: Outlines are sought among so many sites, and then in slabs that thin by this factor.
    outlined_sites: int = 400
    slab_thinning: int = 3
    #: They start in so many of the fastest columns, and in all, and part off such shares of sites.
    leading_columns: tuple[int, ...] = (2, 4)
    class_shares: tuple[float, ...] = (0.07, 0.2, 0.35, 0.5, 0.65, 0.8, 0.93)
    #: Or they pass between points so far up and down the steepest slopes.
    uphill_step: float = 0.05
    #: Their first steps see this share of the response's variance as further noise.
    blur: float = 0.3
    #: A wider edge is a smooth shape, which other terms do better. So an outline stays this sharp.
    widest_front: float = 0.5
    widest_kink: float = 0.08
    least_sharpness: float = 3
    #: An edge starts soft, so that many sites pull at it. It is softened again for a new family.
    first_sharpness: float = 4
    resumed_sharpness: float = 12
    #: Every start gets a few steps. So many of the best get more, unless their merit is below this.
    first_outline_steps: int = 5
    outline_steps: int = 30
    pursued_outlines: int = 2
    hopeless_outline: float = -5
    #: A step has a width only if that raises the log likelihood by this much.
    gain_for_width: float = 8
    #: A site changes sides if that raises the log likelihood by this much.
    gain_for_crossing: float = 2
    #: A weight costs this times the log of the sites. One that has this merit left is fitted.
    outline_toll: float = 0.7
    promising_outline: float = 3
    #: Columns are tried without, if their weights are below these shares of the largest.
    slight_weights: tuple[float, ...] = (0.07, 0.2, 0.5)
    #: A quadric that is not upright has a weight for each pair, so it takes few columns.
    most_turned_columns: int = 6
    #: A front that is this thin is also tried as a jump. It stays a rival only if enough sites lie
    #: within so many of its widths, where they are still 2% of the way from either level.
    widest_jump: float = 0.1
    front_reach: float = 2
    #: A kink is examined beside so many sites, in steps of so many of its widths or of the third
    #: number. Its second difference must grow by less than the last, where a parabola's grows by 4.
    corner_sites: int = 15
    corner_widths: float = 2
    least_corner_step: float = 0.03
    corner_growth: float = 3.5
    #: A soft edge starts with a log width between these, and all the scales at this log rate.
    first_log_widths: tuple[float, float] = (-6, 0)
    edged_log_rate: float = 0

    # ---- Trends ----

    #: A polynomial is chosen on at most so many sites, and has this share as many products as
    #: there are runs, up to the third number, from at most so many offers.
    trend_sites: int = 2000
    trend_share: float = 0.4
    most_trend_products: int = 150
    most_offers: int = 3000
    #: So many runs do not count for that. Some product would fit so few by chance.
    spare_runs: int = 10
    #: Higher degrees swing near the ends, and products of more inputs are seldom real.
    highest_degree: int = 10
    most_factors: int = 3
    #: Products that gain too little may lead to better ones. So much may be lost on the way.
    trend_patience: float = 15
    #: It is fitted with a process if, alone, its errors are within this factor of a member's.
    promising_trend: float = 1.2
    #: It is exact if its errors are below this share of the response's deviation.
    exact_trend: float = 1e-9
    #: A quadric is offered in place of a plane if it gains this much log likelihood.
    gain_for_curves: float = 3
    #: A member mimics a linear trend unless it cuts the CRPS to this share, or has more evidence
    #: than the second number, which is about what the slopes' vague prior costs.
    mimicry: float = 0.95
    evidence_for_mimic: float = 1.5
    #: Its coefficients are left out with the row, but their choice is not.
    freedom_per_product: float = 1

    # ---- Cheaper codes ----

    #: Among a few dear runs, a useless code may agree by chance. It must add this much evidence.
    evidence_for_guide: float = 3
    #: A member's slope in it is measured over this share of its range, at so many sites.
    guide_step: float = 0.01
    guide_sites: int = 50

    # ---- Two scales ----

    #: A second kernel is tried with the first one's log rates plus each of these. A broader one
    #: starts with this log variance, and a finer one with half of what is unexplained.
    second_log_rates: tuple[float, ...] = (-1.5, 1.2, 2.5)
    broad_log_variance: float = 1
    #: It is fitted if one of those trials raises the log likelihood by this much.
    promising_scale: float = 1.5
