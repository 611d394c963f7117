"""Fits the leading principal components of the outputs, and one process to what they leave."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pytgp._base import Floats, Ints, Runner, cached_property, gaps
from pytgp._base.blocks import by_blocks
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.search import STEPS, Found
from pytgp._families.emulate.sharing import errors
from pytgp._families.emulate.sharing.pilot import Pilot, steadiness
from pytgp._outputs import Correlation, Readout
from pytgp._outputs.correlation import principal_axes
from pytgp._outputs.locality import Locality
from pytgp._outputs.process import SharedProcess
from pytgp._outputs.readout import Moments, Remainder, error_weights, leverage

#: A component's predictability is tried with these multiples of the pilot's rates, and nuggets.
_RATE_FACTORS, _NUGGETS = (1, 2.5), (1e-4, 0.3)
#: Replicates of a component that differ by this share of its deviation are copies.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Shared:
    """The model with its readout, and the components' states."""

    model: EmulateModel
    sample: EnsembleSample
    #: Some rows of the data, and at each the components as predicted without it.
    rows: Ints
    components: Moments

    @cached_property
    def means(self) -> Floats:
        """Of the outputs, likewise."""
        readout = self.model.readout
        assert readout is not None
        latent = readout.left_out(self.model.unit[self.rows], self.rows, self.components)
        return readout.normals(latent, noise=True).moments()[0]

    @classmethod
    def of(cls, model: EmulateModel, rank: int | None, seed: int, runner: Runner) -> Self:
        """A rank of None is chosen by how well left-out runs are predicted."""
        pilot, policy = Pilot.of(model), model.policy
        vectors = principal_axes(pilot.latent)[1](rank or policy.most_components)
        if vectors.size == 0:  # No output varies.
            vectors = np.eye(len(vectors), 1)
        vectors = vectors[:, : rank or _count_worth_searching(model, pilot, pilot.latent @ vectors)]
        values, count = pilot.latent @ vectors, vectors.shape[1]
        inner = model.of_components(values, vectors / pilot.links.scale[:, None])
        found = inner.searched(range(count), seed, runner)
        runner.report(STEPS * max(policy.most_components - count, 0), [])

        ranks = {max(round(share * count), 1) for share in ((1,) if rank else policy.rank_shares)}
        splits = [
            _Split(model, pilot, values[:, :r], vectors[:, :r], found[:r]) for r in sorted(ranks)
        ]
        best = min(splits, key=lambda each: each.error)
        sample = EnsembleSample.of(best.found, seed)
        return cls(replace(model, readout=best.readout()), sample, pilot.rows, best.components)


def _count_worth_searching(model: EmulateModel, pilot: Pilot, values: Floats) -> int:
    """Up to the last component that is large enough to matter, and can be predicted."""
    policy, own = model.policy, values[pilot.rows]
    own = own[:, : max(model.run_count // policy.runs_per_component, 1)]
    processes = [
        replace(pilot.process, rates=factor * pilot.process.rates, nugget=nugget)
        for factor in _RATE_FACTORS
        for nugget in _NUGGETS
    ]
    misses = [
        np.mean((each.left_out[0] @ own - own) ** 2, axis=0) for each in (pilot.process, *processes)
    ]
    variances = np.mean(own**2, axis=0)
    is_predicted = np.min(misses, axis=0) < (1 - policy.least_explained) * variances
    matters = variances > policy.least_component**2 * pilot.latent.any(axis=0).sum()
    return int(np.flatnonzero(is_predicted & matters).max(initial=0)) + 1


def _root_mean_square(columns: Floats) -> Floats:
    return np.asarray(np.sqrt(gaps.zeroed(gaps.mean(columns**2))))


@dataclass(frozen=True)
class _Split:
    """The outputs as so many components and a remainder. Arrays are at the pilot's rows."""

    model: EmulateModel
    pilot: Pilot
    #: The components, at all the rows.
    values: Floats
    vectors: Floats
    found: list[Found]

    @cached_property
    def error(self) -> float:
        """Of left-out runs, over the pilot's."""
        columns = self.pilot.columns
        of_components = self.components.mean - self.values[self.pilot.rows]
        misses = of_components @ self.vectors[columns].T + self._misses(self._process, columns)
        return float(np.nansum(np.sqrt(gaps.mean(misses**2))))

    @cached_property
    def components(self) -> Moments:
        """As predicted without each row."""
        misses, surface, noise = errors.left_out(self.found)[:, self.pilot.rows]
        return Moments(self.values[self.pilot.rows] + misses, surface, noise)

    def _remainder(self, columns: Ints | slice) -> Floats:
        rows = self.pilot.rows
        return self.pilot.latent[:, columns][rows] - self.values[rows] @ self.vectors[columns].T

    def _misses(self, process: SharedProcess, columns: Ints | slice) -> Floats:
        """The remainder's errors in left-out runs, as `Remainder.left_out` has them."""
        rows = self.pilot.rows
        found = error_weights(process, leverage(self.values)[rows]) @ self._remainder(columns)
        found[np.isnan(self.model.data.Y[:, columns][rows])] = np.nan
        return np.asarray(found)

    @cached_property
    def _process(self) -> SharedProcess:
        """What it cannot predict is noise if the components have much, or if the outputs have
        nothing in common. Otherwise it is detail that the runs are too few to follow."""
        model, some = self.model, self._remainder(self.pilot.columns)
        weights, start = steadiness(some) * np.mean(some**2, axis=0), self.pilot.process.restarted()
        if model.is_stated_exact:
            return start.fitted(some, weights, is_exact=True)
        noisy, most = start.fitted(some, weights, is_exact=False), model.policy.least_noise_share
        _, surface, noise = self.components
        shares = noise.sum(axis=0) / (surface + noise).sum(axis=0).clip(1e-300)
        if model.noise is not None or np.median(shares) > model.policy.noisy_components:
            return noisy
        unique = Correlation.of(self._misses(noisy, self.pilot.columns)).unique
        is_white = unique @ weights > most * weights.sum()
        return (
            noisy
            if is_white or self._replicates_differ
            else start.fitted(some, weights, is_exact=True)
        )

    @property
    def _replicates_differ(self) -> bool:
        sites, leading = self.model.sites.site_of_row, self.values[:, 0]
        firsts = leading[errors.one_of_each(sites)]
        return bool(np.abs(leading - firsts[sites]).max() > _ROUNDING * leading.std())

    def _measured_remainder(self) -> Remainder:
        pilot, process = self.pilot, self._process
        variances = process.left_out[1]
        totals = np.sqrt(variances + process.nugget * process.noisiness)[:, None]

        # The vectors have taken up some of the noise, which is then an error of the surface.
        taken = leverage(self.values).mean()
        surface_factor = np.sqrt(1 + taken * process.nugget / variances.mean())
        noise_factor = np.sqrt((1 - taken) * process.nugget)

        def measured(block: slice) -> list[Floats]:
            values, misses = self._remainder(block), self._misses(process, block)
            own_sd = _root_mean_square(values) / (1 - taken)
            is_noise = _root_mean_square(misses) > self.model.policy.unfollowed_error * own_sd
            scores = np.where(is_noise, values, misses / totals)
            sd = np.where(is_noise, 0, _root_mean_square(scores))
            noise_sd = np.where(is_noise, own_sd, noise_factor * sd)
            distinct = scores[errors.one_of_each(process.groups)]
            return [values * ~is_noise, distinct, surface_factor * sd, noise_sd]

        values, scores, surface_sd, noise_sd = by_blocks(measured, pilot.latent.shape)
        correlation = Correlation.of(scores)
        return Remainder(
            pilot.rows, process, values, surface_sd, noise_sd, correlation, pilot.doubts
        )

    def readout(self) -> Readout:
        pilot = self.pilot
        plain = Readout(
            pilot.links,
            self.values,
            self.vectors,
            self._measured_remainder(),
            errors.correlation(self.found, self.model.run_labels),
            is_noisy=bool(self.components.noise.any()),
            lift=np.zeros(len(self.vectors)),
        )

        def scored(columns: Ints | slice) -> list[Floats]:
            """The squared scores of the left-out runs, and the lifts that their variances give."""
            own, rows = plain.columns(columns), pilot.rows
            mean, surface, noise = own.left_out(self.model.unit[rows], rows, self.components)
            variances = (surface + noise).clip(1e-300)
            squares = (mean - pilot.latent[:, columns][rows]) ** 2 / variances
            squares[np.isnan(self.model.data.Y[:, columns][rows])] = np.nan
            is_logged = own.links.is_logged.any()
            return [
                squares,
                own.links.lifts(np.median(variances, axis=0)) if is_logged else own.lift,
            ]

        process = self._process
        distances = process.distances(process.points, process.points)
        is_own = process.groups[:, None] == process.groups
        locality = Locality.best(distances, is_own, scored(pilot.columns)[0])
        if locality is None and not pilot.links.is_logged.any():
            return plain
        squares, lift = by_blocks(scored, pilot.latent.shape)
        squares[np.isnan(squares)] = 1
        return replace(plain, lift=lift, locality=locality and replace(locality, squares=squares))
