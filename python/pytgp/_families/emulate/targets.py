"""The default emulator's data, as the targets that each get an ensemble."""

import threading
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pytgp import _engine
from pytgp._analysis.groups import Grouping
from pytgp._analysis.probes import probes
from pytgp._base import Floats, Ints, Runner, cached_property, gaps
from pytgp._base.blocks import by_blocks
from pytgp._families.emulate.axes import Axes
from pytgp._families.emulate.basis import Basis
from pytgp._families.emulate.fitter import NoiseKind
from pytgp._families.emulate.folds import Novelty
from pytgp._families.emulate.guide import Guide
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.outcomes import Offer
from pytgp._families.emulate.policy import Policy
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.settings import EmulateSettings
from pytgp._families.emulate.sites import Sites
from pytgp._families.emulate.spec import Member
from pytgp._input import Box, Layout, Scaling
from pytgp._outputs import Correlation, Readout
from pytgp._sampling import Model, States

#: Factorisations are kept for later predictions, up to this many numbers in all.
_CACHED_NUMBERS = 4e7
_TARGETS_LOCK = threading.Lock()


@dataclass(frozen=True)
class TargetModel(Model):
    """A target is an output on the working scale. With a `readout`, the targets are instead those
    of `components`. With a basis, from format 1, they are the scores of its components."""

    settings: EmulateSettings
    #: Whether results have an axis for the outputs.
    several: bool
    #: For each row, its position in the user's table.
    positions: Ints
    basis: Basis | None = None
    #: The ways in which the rows belong together.
    groupings: tuple[Grouping, ...] = ()
    #: The fit of the next cheaper code, if there is one.
    guide: Guide | None = None
    #: The members of an earlier fit to start from, for each target. They are not saved.
    earlier: tuple[tuple[Member, ...], ...] = ()
    resumes_components: bool = False
    #: These take the place of what would follow from the data.
    given_layout: Layout | None = None
    given_scaling: Scaling | None = None
    #: What the search found the outputs to share: components, or else just their errors.
    readout: Readout | None = None
    correlation: Correlation | None = None

    family: ClassVar[str] = "emulate"
    name: ClassVar[str] = "emulate"
    has_trees: ClassVar[bool] = True
    policy: ClassVar[Policy] = Policy()

    @property
    def treed(self) -> bool:
        return self.settings.tree

    @property
    def output_shape(self) -> tuple[int, ...]:
        if self.given_layout is not None:
            return self.given_layout.shape
        return (len(self.data.responses),) if self.several else ()

    @cached_property
    def layout(self) -> Layout:
        return self.given_layout or Layout.plain(self.data.responses, self.output_shape)

    @property
    def has_components(self) -> bool:
        return self.readout is not None or self.basis is not None

    @cached_property
    def kinds(self) -> list[str]:
        """Of each output; see `EmulateSettings.kind_of`. Only one that is searched can be whole."""
        outputs, settings = len(self.data.responses), self.settings
        is_beyond = settings.basis is None and self.live_count > self.most_searched_outputs
        if self.has_components or settings.basis or (is_beyond and not settings.has_whole_outcome):
            return ["real"] * outputs
        return [settings.kind_of(j, self.data) for j in range(outputs)]

    @cached_property
    def live_count(self) -> int:
        """Of the outputs that have any values."""
        return int(np.sum(~np.isnan(gaps.least(self.data.Y))))

    @cached_property
    def has_holes(self) -> bool:
        """Whether any of those is missing in some run."""
        return bool(np.sum(~np.isnan(self.data.Y)) < self.live_count * len(self.data.Y))

    @property
    def most_searched_outputs(self) -> float:
        policy = self.policy
        slowing = max(self.sites.count / policy.quickly_searched_sites, 1) ** 2
        return max(policy.most_searched_outputs / slowing, policy.most_compared_outputs)

    @cached_property
    def scaling(self) -> Scaling:
        """An output that comes near 0 is not centred, so its small values keep their digits. Whole
        numbers and limits must keep them all, so they are only divided by a power of two."""
        if self.given_scaling is not None:
            return self.given_scaling
        Y, usual = self.data.Y, Scaling.by_deviation(self.box, self.data.Y)
        (nearest,) = by_blocks(lambda block: [gaps.least(np.abs(Y[:, block]))], Y.shape)
        near_zero = (nearest < usual.scale) & (self.basis is None)
        is_whole = np.array(self.kinds) != "real"
        is_exact = (is_whole | (self.settings.limits is not None)) & ~np.isnan(usual.scale)
        power = np.exp2(np.round(np.log2(usual.scale)))
        scale = np.where(is_exact, np.where(is_whole, power.clip(0.25), power), usual.scale)
        return Scaling(usual.box, np.where(near_zero | is_exact, 0, usual.centre), scale)

    @cached_property
    def box(self) -> Box:
        return Box.around(self.data.X) if self.given_scaling is None else self.given_scaling.box

    def limits(self, states: States) -> Floats:
        """Those that were found are at the ends of the data."""
        assert isinstance(states, Members)
        if self.readout is not None:
            return np.array([self.readout.links.low, self.readout.links.high])
        found, Y = self.settings.all_limits(len(self.data.responses)), self.data.Y
        for j, reading in enumerate(states.readings):
            if reading.limits is not None and np.isinf(found[:, j]).all():
                ends = gaps.least(Y[:, j]), gaps.largest(Y[:, j])
                found[:, j] = np.where(np.isinf(reading.limits), found[:, j], ends)
        return found

    @cached_property
    def axes(self) -> Axes:
        names, periods = self.data.names, self.settings.periodic or {}
        logged = [names.index(name) for name in self.settings.log_inputs]
        by_column = {names.index(name): period for name, period in periods.items()}
        return Axes(self.box, names, logged, by_column)

    @property
    def log_columns(self) -> list[int]:
        return self.axes.logged

    def split_values(self, column: int, unit: Floats) -> Floats:
        return self.axes.from_unit(column, unit.clip(0, 1))

    def to_unit(self, points: Floats) -> Floats:
        return self.axes.of_rows(points)

    def unit_points(self, points: Floats, name: str = "XX") -> Floats:
        unit = super().unit_points(self.axes.warped(points, name), name)
        further = [self._novelty(unit)] if self.groupings else []
        if self.guide is not None:
            further += [self.guide.deviations(points), self.guide.means(points)]
        return np.hstack([unit, *further]) if further else unit

    def points_for_mean(self, points: Floats) -> Floats:
        unit = super().unit_points(self.axes.warped(points, "XX"))
        return np.hstack([unit, self._further(points)]) if self.groupings or self.guide else unit

    def _further(self, points: Floats) -> Floats:
        """The columns beyond the inputs, with no doubt."""
        doubts = np.zeros((len(points), len(self.groupings) + (self.guide is not None)))
        return doubts if self.guide is None else np.hstack([doubts, self.guide.means(points)])

    def last_column_gradients(self, points: Floats, runner: Runner) -> Floats | None:
        return None if self.guide is None else self.guide.gradients(points, runner)

    @cached_property
    def _novelty(self) -> Novelty:
        return Novelty(self.groupings, self.unit, self.axes.periods)

    def probes(self, count: int) -> Floats:
        return self.points_for_mean(probes(self)[: 2 * count : 2])

    def unit_slopes(self, points: Floats) -> Floats:
        return self.axes.slopes(points)

    # ---- Targets ----

    @cached_property
    def sites(self) -> Sites:
        further, is_guided = self._further(self.data.X), self.guide is not None
        return Sites.of(
            self.data.schema, self.unit, further, self.axes.periods, is_guided=is_guided
        )

    @cached_property
    def run_labels(self) -> Ints:
        """For each row its site, or its setting or cluster if there are any."""
        labels = [each.labels(self.unit) for each in self.groupings if each.is_of_runs]
        return min(labels, key=np.max, default=self.sites.site_of_row)

    @property
    def run_count(self) -> int:
        return int(self.run_labels.max()) + 1

    @cached_property
    def targets(self) -> Floats:
        """The engine takes no NaN. So a gap, which is never fitted to, has another row's value."""
        if self.basis is not None:
            return self.working @ self.basis.projection
        return np.where(
            np.isnan(self.working), np.nan_to_num(gaps.first(self.working)), self.working
        )

    def missing_rows(self, index: int) -> Ints:
        """None are, for an output that has no values at all. It is fitted as a constant."""
        is_missing = np.isnan(self.data.Y[:, index])
        return np.flatnonzero(is_missing & ~is_missing.all())

    @cached_property
    def noise(self) -> Floats | None:
        """The stated variance of each row and target."""
        if self.settings.noise_var is None:
            return None
        working = np.nan_to_num(self.settings.noise_var / self.scaling.scale / self.scaling.scale)
        return np.minimum(
            working if self.basis is None else working @ self.basis.projection**2, 1e100
        )

    @property
    def is_stated_exact(self) -> bool:
        return self.noise is not None and not self.noise.any()

    def noise_kind(self, index: int) -> NoiseKind:
        return (
            "learned" if self.noise is None else "stated" if self.noise[:, index].any() else "none"
        )

    def offer(self, index: int) -> Offer:
        if self.basis is not None or np.isnan(self.scaling.scale[index]):
            return Offer("real", 1, (-np.inf, np.inf))
        low, high = np.array(self.settings.limits_of(index)) / self.scaling.scale[index]
        is_open = self.settings.outcome[index] is None and np.isinf([low, high]).all()
        unit = float(1 / self.scaling.scale[index])
        return Offer(self.kinds[index], unit, (low, high), bool(is_open))

    def target(self, index: int, reading: Reading) -> _engine.Target:
        """The latest of each is kept, with its factorisations."""
        sites = self.sites.engine  # Before the lock, which a cheaper code's targets take too.
        with _TARGETS_LOCK:
            if index not in self._made or self._made[index][0] != reading.key:
                self._made[index] = reading.key, self._new_target(sites, index, reading)
            return self._made[index][1]

    def end_search(self, index: int) -> None:
        """Free the working memory of the target that is kept, whichever reading it has."""
        if index in self._made:
            self._made[index][1].mark_stale()

    @cached_property
    def _made(self) -> dict[int, tuple[object, _engine.Target]]:
        """By its index, each target that is kept and the key of its reading."""
        return {}

    def _new_target(self, sites: _engine.Sites, index: int, reading: Reading) -> _engine.Target:
        stand_ins, noise = np.empty((2, 0)) if reading.stand_ins is None else reading.stand_ins
        if (
            reading.stand_ins is None
            and self.noise is not None
            and self.noise_kind(index) == "stated"
        ):
            noise = self.noise[:, index]
        values = self.targets[:, index]
        limits = self.offer(index).limits if reading.limits is None else tuple(reading.limits)
        budget = _CACHED_NUMBERS / self.targets.shape[1]
        unused = np.union1d(reading.set_aside, self.missing_rows(index))
        return _engine.Target(sites, values, noise, unused, limits, stand_ins, budget)
