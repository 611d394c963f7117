"""Every constant that steers the search, with its reason.

Evidence is in natural logarithms. benchmarks/ablation.py measures what each rule earns.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from pytgp._families.emulate.output_policy import OutputPolicy
from pytgp._families.emulate.shape_policy import ShapePolicy


class Prior(NamedTuple):
    """Normal. Numbers that have the same one share a common level, with a deviation of its own."""

    mean: float
    sd: float
    shared_sd: float = 0


@dataclass(frozen=True)
class Effort:
    """A search for a mode ends after so many steps, or when the next promises less than this. The
    tolerance grows by this share of the evidence by which the member is behind its rival."""

    steps: int
    tolerance: float
    deficit_share: float = 0.05


@dataclass(frozen=True)
class Budget:
    """The size of a batch of neighbouring sites, and the most sites in all batches together."""

    batch_size: int
    most_sites: int


def _priors() -> dict[str, Prior]:
    return {
        # A length scale near the range of the input. The engine lengthens it as inputs are added.
        "radial_log_rate": Prior(0.5, 1.5, 1),
        # In a product, the weight says how much an input matters, so its rate varies less.
        "product_log_rate": Prior(0.5, 1, 1),
        # From additive to fully interacting.
        "logit_weight": Prior(0, 2, 2),
        # One end of an input is seldom stretched over seven times as much as the other.
        "bend": Prior(0, 1),
        # From rounding error to noise that drowns the surface.
        "log_nugget": Prior(-8, 7),
        # The deviation of the noise may well change fivefold across an input, mostly in one way.
        "noise_slope": Prior(0, 1.5),
        "noise_curve": Prior(0, 0.8),
        # Centred on no transform, and wide enough for a response of several decades.
        "transform": Prior(0, 2, 2),
        # A response that levels off may come within a millionth of its range from the end.
        "log_margin": Prior(-3, 5),
        # Where noise is stated, σ² is searched for. The data have a range of 1.
        "log_s2": Prior(-2, 4),
        # A further kernel is smaller than the first, perhaps by much.
        "log_variance": Prior(-2, 3),
        # A trend's coefficients may be lost in what it leaves, or leave next to nothing.
        "trend_log_variance": Prior(2, 6),
        # Together, the tilts may move a combination by as much as its own length.
        "tilt": Prior(0, 1),
        # From a gentle bend to an edge far thinner than the gaps between the sites.
        "log_width": Prior(-3, 2.5),
    }


@dataclass(frozen=True)
class Policy(ShapePolicy, OutputPolicy):
    #: Stages that are never to run, and why. Only the ablation has any.
    barred: dict[str, str] = field(default_factory=dict)

    # ---- Priors ----

    priors: dict[str, Prior] = field(default_factory=_priors)
    #: A larger log σ² is penalised. It would fit smooth runs by differences that rounding spoils.
    largest_log_s2: float = 7
    #: A node at depth k splits with the probability a / (1 + k)^b. R's b = 2 loses real regions.
    tree_prior: tuple[float, float] = (0.5, 1)

    # ---- Effort ----

    #: For members that may be kept, and for variants that start near their mode.
    thorough: Effort = Effort(60, 0.05)
    quick: Effort = Effort(15, 0.1)
    #: Where there are several batches. Their likelihood is approximate, so tenths mean nothing.
    rough: Effort = Effort(20, 0.5)
    #: Where there is little noise, every site bears on the evidence. A tolerance of this much for
    #: each then costs as small a share of the error.
    tolerance_per_site: float = 0.002
    #: Up to this many sites are one batch, whose likelihood is exact. Beyond, batches shrink as
    #: the root of the sites, which keeps the cost of a step nearly level, down to the second size.
    exact_sites: int = 400
    least_batch_size: int = 128
    #: In much noise a site tells of little but its neighbours, and this many serve as well.
    noisy_batch_size: int = 160
    #: Parameters are known to a few percent from this many sites, and a leaf's from the second.
    explored_sites: int = 3000
    explored_leaf_sites: int = 1200
    #: Candidates are compared by predicting at most this many rows, whose CRPS is known to 2%.
    assessed_rows: int = 2000
    #: Noise hides what parts the finalists of a large fit. Landmarks predict cheaply, so where they
    #: serve, the weights are found from this many further rows. Fewer were seen to gain nothing.
    recounted_rows: int = 18_000
    #: Until the last stage they predict from at most this many sites, which costs less than a fit.
    assessed_sites: int = 600
    #: Or they predict from so many neighbours, if that cuts the pilot's CRPS to this share.
    assessed_neighbours: int = 30
    local_advantage: float = 0.8
    #: Or through so many landmarks, or as many as the second number of multiplications allow.
    quick_landmarks: int = 150
    quick_landmark_work: float = 4e8

    # ---- Groups of rows ----

    #: Groups are left out whole if that raises the CRPS by this factor, for so many groupings.
    harder_groups: float = 1.5
    most_groupings: int = 3
    #: In batches, single sites are predicted from only some others and look harder than they are.
    #: So there, unless noise is most of the error, so few groups need only be harder at all.
    few_groups: int = 100
    #: Every third level is left out at once, so its neighbours stay. Other groups are left out at
    #: random, in so many folds. At most this many of their rows are predicted.
    level_folds: int = 3
    group_folds: int = 6
    held_out_rows: int = 600
    #: With this many parameters for each group, a member that would get weight is fitted anew for
    #: each fold. After so many such members, the rest are not considered.
    freedom_by_heart: float = 0.2
    most_refitted: int = 6
    #: Each way of leaving rows out counts alike, down to this share of the hardest one's CRPS.
    negligible_crps: float = 0.3

    # ---- Results that are not normal ----

    #: A member is fitted so many times, and after each the stand-ins are updated in so many sweeps.
    #: A sweep goes this share of the way, since neighbours that all move at once would overshoot.
    stand_in_rounds: int = 4
    stand_in_sweeps: int = 2
    stand_in_step: float = 0.7
    #: So many members are fitted again, once the best of them has renewed the stand-ins.
    renewed_members: int = 8
    #: The tamer form of a likelihood is used unless another gains this much log probability.
    preferred_variant: float = 3
    #: Whole numbers may be counts if their errors have this share of Poisson's variance.
    least_poisson_share: float = 0.5
    #: A censored model is tried if so many rows are at a limit, and so many are not.
    least_censored: int = 3
    #: An end of the results may be a limit if this many times as many sites are there as elsewhere.
    pile_height: int = 4
    #: The CRPS is that of a normal distribution, which overstates it for a discrete or a clipped
    #: one, and it rewards a tree that follows a few rows of a heavy tail. So such a model is used
    #: up to this multiple of the CRPS of the real one.
    likelihood_allowance: float = 1.02

    # ---- Noise ----

    #: Its changes and its shape can be seen only if it is this share of a prediction's variance.
    least_noise_share: float = 0.5
    #: In each of so many rounds, up to so many columns are added that pass a test at this level.
    noise_rounds: int = 2
    noise_columns: int = 3
    noise_level: float = 0.05
    #: With this much more evidence, varying noise replaces constant noise.
    evidence_for_varying_noise: float = 5
    #: A shape must gain this many times the log of the rows: Schwarz's toll on three parameters.
    shape_toll: float = 1.5
    #: With fewer rows, a tail is one or two of them, and the core would be far too narrow.
    least_shaped_rows: int = 100
    #: Large errors keep together if the sizes at so many neighbours agree, by so many deviations.
    tail_neighbours: int = 3
    clustered_score: float = 3

    # ---- Where a search for a mode starts: moderate scales, from which it can go either way ----

    first_smoothness: str = "Matérn 5/2"
    first_log_rate: float = 1
    first_logit_weight: float = 1
    first_log_nugget: float = -5
    #: A few sites may show no signal, and then leave the scales without a gradient. So the first
    #: guess at neighbourhoods takes no rate below this, and no log nugget outside these.
    least_pilot_log_rate: float = -3
    pilot_log_nuggets: tuple[float, float] = (-12, -1)
    #: What looks like noise may be detail. A second start has a length scale of this many spacings
    #: of the sites, if its log rate is then above the second number.
    fine_spacings: float = 2
    least_fine_log_rate: float = 1.5

    # ---- Inputs ----

    #: Inputs are screened if there are more than the first number, and either more than the second
    #: or fewer sites for each than the third. Otherwise the priors switch idle ones off unaided.
    never_screened: int = 6
    always_screened: int = 20
    sites_per_input: int = 4
    #: With more inputs than this, only one plain member has them all, since it seldom wins.
    many_inputs: int = 40
    #: Forward selection adds this many inputs in each of at most so many rounds.
    added_at_once: int = 5
    screening_rounds: int = 10
    #: An input is scored at a weight too small to have an effect, and added at the second.
    trial_logit_weight: float = -20
    added_logit_weight: float = -2
    #: A round must add this much evidence, beyond what choosing its inputs costs.
    screening_gain: float = 1

    # ---- Transforms ----

    #: A transform needs this many distinct values. Nor may more than this share of the rows be tied
    #: at either end, where it could make their density infinite.
    least_transformed_values: int = 8
    most_tied_share: float = 0.03
    #: With fewer sites, a learned pole would only chase the most extreme one.
    least_sites_for_pole: int = 20
    #: A positive response whose largest value is this many times its least may have its pole at 0,
    #: which keeps predictions positive. Each learned pole must add this much evidence to that.
    least_ratio_for_logarithm: float = 5
    evidence_for_pole: float = 3

    # ---- Smoothness ----

    #: No further smoothness is tried in a direction that predicts worse and has lost this much.
    lost_smoothness_evidence: float = 6
    #: A member gets no more time if another has this much more evidence, and a CRPS that is so many
    #: times smaller. No change of smoothness or of noise makes up for both.
    outclassing_evidence: float = 25
    outclassing_crps: float = 1.5

    # ---- Trees ----

    #: A leaf needs this many sites to learn a scale, or the second if they all have one value.
    least_leaf_sites: int = 6
    least_plateau_sites: int = 3
    #: These limit the time: the depth, and the columns that are scanned.
    deepest_tree: int = 12
    scanned_columns: int = 10
    #: A box takes several cuts, of which the first gains nothing. So much may be lost on the way.
    split_patience: float = 8
    #: A cut that loses more than this with the parent's own scales is not fitted.
    hopeless_cut: float = -12
    #: Batches share sites, which flatters every split. It must gain this much for each of them.
    split_toll_per_site: float = 0.006
    #: Each leaf tries these smoothnesses, and also a product of bent inputs with the last.
    leaf_smoothnesses: tuple[str, ...] = ("Gaussian", "Matérn 3/2")
    leaf_product_smoothness: str | None = "Matérn 7/2"
    #: If the greedy tree's CRPS is within this factor of the best, more are grown. Their gains are
    #: shaken by up to this share, so that they cut elsewhere. Beyond `exact_sites` there are fewer.
    promising_tree: float = 1.3
    forest_size: int = 8
    tree_disorder: float = 0.6

    # ---- Exact runs ----

    #: So few sites are the mark of a simulator, and have these log odds of being exact before the
    #: data. So many leading members are put to the test.
    few_sites: int = 15
    exact_log_odds_if_few: float = 3
    exactness_witnesses: int = 3
    #: Among more, noise that the leader finds is kept in a tie: to deny it is the dearer mistake.
    exact_log_odds: float = -2
    #: A member that loses this much evidence with its nugget is dropped from an exact ensemble.
    hopeless_without_noise: float = 25

    # ---- Outliers ----

    #: With fewer sites anything can look odd. More than this share of the rows are not outliers.
    least_sites_for_outliers: int = 12
    most_outliers_share: float = 0.1
    #: The largest can hide the rest, so they are sought in up to so many rounds.
    outlier_rounds: int = 4
    #: A row is suspected at this many robust deviations, and never below the second number of
    #: nominal ones. It is gross at the third, in a fit without it, and at half the data's spread.
    suspect_deviations: float = 4
    least_suspect_deviations: float = 2.5
    gross_deviations: float = 7
    gross_spread: float = 0.5
    #: The smallest outlier's error is this many times the largest of the other rows'.
    outlier_gap: float = 2
    #: A neighbour with this share of a row's error shows that both are on a real feature.
    shared_error: float = 0.05
    #: Setting rows aside must gain this much evidence over every member that keeps them.
    evidence_for_outliers: float = 3
    #: Besides the assessed rows, so many of the highest values are examined, and of the lowest.
    examined_extremes: int = 1000

    # ---- Patches, where there are more rows than are assessed ----

    #: The errors of this many rows are scanned, and the places of so many of the largest examined.
    scanned_rows: int = 40_000
    suspected_places: int = 200
    #: A place is amiss if the standardised errors of so many rows there, each cut off at the second
    #: number, add up to so many deviations of their sum.
    patch_witnesses: int = 10
    largest_score: float = 4
    patch_score: float = 7
    #: A patch is a box in at most so many inputs, and must remove this share of the whole CRPS.
    patch_columns: int = 3
    patch_gain: float = 0.003
    most_patches: int = 3

    # ---- The finalists, where the sites are more than one batch ----

    #: Each costs a whole prediction. So there are this many, or the second beyond `dense_sites`.
    finalists: int = 4
    large_finalists: int = 2
    #: They are fitted again to larger batches, which see more of the distant structure.
    final_budget: Budget = Budget(800, 3200)
    final_effort: Effort = Effort(6, 0.5)
    #: Among very many sites those batches are few, and may mislead. That shows in such a CRPS.
    spoilt_refit: float = 1.05
    #: A matrix of this many sites takes under a second to factor, and 64 MB to keep.
    dense_sites: int = 4000
    #: These shares of them are tried as landmarks, which cost at most a quarter as much. They serve
    #: if they add less than the second number to the variance of the surface.
    landmark_shares: tuple[float, ...] = (0.04, 0.08, 0.16)
    negligible_loss: float = 0.01
    #: Where so many predict better than all of them do by any other solver, this many are tried.
    most_dense_sites: int = 8000
    #: There are as many landmarks as this many multiplications allow, up to the second number.
    landmark_work: float = 1e10
    most_landmarks: int = 1000
    #: Neighbours are doubled for as long as that lowers the CRPS by this share. A dearer solver
    #: must gain as much. The counts fill the engine's panels of 16 rows.
    neighbours: tuple[int, ...] = (62, 126, 254)
    worthwhile_gain: float = 0.01
    #: A CRPS below this share of the response's deviation is not worth more time.
    good_enough: float = 1e-5

    # ---- Weights ----

    #: The ensemble is this many small committees, each picked for its own reweighting of the rows.
    committees: int = 8
    committee_size: int = 4
    #: Among so many sites, the evidence fills half the committees. Its share falls as they grow.
    evidence_sites: float = 30
    #: In much noise the CRPS hardly sees the errors of the mean. So the squared error has this much
    #: say beside it, times the share of a prediction's variance that is noise.
    squared_error_share: float = 0.3
    #: Fitting p parameters to n rows flatters their leave-one-out errors by exp(optimism p / n).
    optimism: float = 1
    #: A candidate's deviations are scaled by e to a power between these. Those of a smooth exact
    #: fit are mostly its allowance for rounding, and far too wide. With few rows the factor is
    #: shrunk towards 1, as if so many more had agreed with the candidate.
    log_factors: tuple[float, float] = (-3, 1.2)
    calibration_prior_rows: float = 20
    #: Without replicates, a nugget below this share of the response's deviation is as likely to be
    #: misfit as noise, and is calibrated with the surface.
    faint_noise: float = 0.01
    #: A lead in evidence that decides, unless predictions object by so many standard errors. The
    #: leader's CRPS must be below this share of the response's deviation.
    slight_crps: float = 1e-3
    overwhelming_evidence: float = 500
    significant_errors: float = 2
    #: This lead does, for a logarithm over no transform. The CRPS is blind to the small results.
    evidence_for_decades: float = 15
    #: Variances are scaled by a factor between these, until the share of the rows that 90%
    #: intervals hold is within so many standard errors of 90%.
    most_narrowing: float = 0.1
    most_widening: float = 25
    coverage_errors: float = 1.5
    #: Parameters are drawn for every state up to this many sites. Beyond, they are known better and
    #: cost more, so the draws fall as the square of the sites, until only the modes remain.
    drawn_sites: int = 400
    #: Beyond `few_runs`, with no tree and at most so many features, draws differ so little that
    #: this share of them serves.
    settled_features: int = 12
    drawn_share: float = 0.5
    #: Jumps and cuts are drawn even then, once for so many states. A cut stays where it is if its
    #: gap is narrower than this, since its doubt is then under 1% of its jump.
    states_per_draw: int = 5
    narrowest_gap: float = 5e-4

    # ---- The rehearsal ----

    #: With at most so many independent runs, which have at most so many sites, the search is run
    #: again without each of so many folds.
    few_runs: int = 50
    sites_of_few_runs: int = 100
    rehearsal_folds: int = 5
    #: For the diagnostics it also is with up to so many, if each has this many parameters.
    most_flattered_runs: int = 150
    flattering_freedom: float = 0.25
    #: It must be quick, so the sites and the targets are few.
    most_rehearsed_sites: int = 500
    most_rehearsed_targets: int = 4

    # ---- Wild members ----

    #: A member is probed at so many points. It is wild if its mean lies so many ranges outside the
    #: data, plus this many times as far as a plain member's does. A transformed one is excused
    #: if its deviation is below this share of that distance.
    guard_probes: int = 512
    wild_ranges: float = 0.5
    supported_growth: float = 20
    unsure_share: float = 0.15
    #: A transform that goes straight beyond the data may stray so many ranges further.
    tamed_ranges: float = 1
    #: A draw is probed at so many of those points, and at as many up to this share of a range
    #: outside the box. It may stray this many times as far as its mode does there.
    outer_probes: int = 128
    outer_margin: float = 0.3
    outer_growth: float = 3
    #: Widening a member's intervals may move its mean by this many of its former deviations.
    largest_shift: float = 0.5

    # ---- Going on from an earlier fit ----

    #: So many of its kinds of member are fitted again, and so many trees grown if it had any.
    resumed_members: int = 4
    resumed_trees: int = 2
    #: A member that was exact starts with this log nugget, in case the new rows show noise.
    resumed_log_nugget: float = -15

    def budget(self, sites: int) -> Budget:
        """For the search among so many sites."""
        size = self.exact_sites * min(self.exact_sites / sites, 1) ** 0.5
        return Budget(max(round(size), self.least_batch_size), self.explored_sites)
