"""Reads many outputs off a few components, each of which has an emulator of its own.

    latent outputs = components · vectors' + remainder

Nothing is discarded. The remainder has one process for all its outputs, so exact runs are
reproduced, and what the components miss is as smooth in the inputs and over the field as it is in
the data. Its variance and its correlation are measured on runs that were left out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pytgp._base import Bools, Document, Floats, Ints, checks
from pytgp._base.documents import check, shaped
from pytgp._outputs.correlation import Correlation
from pytgp._outputs.links import LinkedNormals, Links
from pytgp._outputs.locality import Locality
from pytgp._outputs.process import SharedProcess


class Moments(NamedTuple):
    """A row for each point. The variances are those of the surface and of the noise."""

    mean: Floats
    surface: Floats
    noise: Floats


@dataclass(frozen=True)
class Remainder:
    #: The rows of the data that the process has.
    rows: Ints
    process: SharedProcess
    #: At those rows, with any gaps filled in.
    values: Floats
    #: For each output: what the process's deviation is multiplied by, and that of the noise.
    surface_sd: Floats
    noise_sd: Floats
    correlation: Correlation
    #: If there are gaps: for each value, the variance of what was filled in.
    doubts: Floats | None = None

    def at(self, unit: Floats) -> Moments:
        return self._moments(self.process.weights(unit), self.process.variances(unit))

    def left_out(self, unit: Floats, rows: Ints, leverages: Floats) -> Moments:
        """At some rows of the data, which have these points. The vectors were fitted to each run
        too, which took the share `leverages` from its remainder."""
        _, asked, own = np.intersect1d(rows, self.rows, return_indices=True)
        weights, variances = np.empty((len(rows), len(self.rows))), np.empty(len(rows))
        others = np.delete(np.arange(len(rows)), asked)
        weights[others] = self.process.weights(unit[others])
        variances[others] = self.process.variances(unit[others])
        itself = np.eye(len(self.rows))[own]
        weights[asked] = itself + error_weights(self.process, leverages[self.rows])[own]
        variances[asked] = self.process.left_out[1][own]
        return self._moments(weights, variances)

    def columns(self, which: Ints | slice) -> Self:
        """Of some outputs, each on its own."""
        values, doubts = self.values[:, which], self.doubts
        return replace(
            self,
            values=values,
            surface_sd=self.surface_sd[which],
            noise_sd=self.noise_sd[which],
            correlation=Correlation.none(values.shape[1]),
            doubts=None if doubts is None else doubts[:, which],
        )

    def _moments(self, weights: Floats, variances: Floats) -> Moments:
        surface = variances[:, None] * self.surface_sd**2
        if self.doubts is not None:
            shares = weights**2 / np.sum(weights**2, axis=1, keepdims=True).clip(1e-300)
            surface += shares @ self.doubts
        noise = self.noise_sd**2
        return Moments(weights @ self.values, surface, np.broadcast_to(noise, surface.shape))

    @property
    def processes_in_a_draw(self) -> int:
        return len(self.correlation.excess) + 1

    def signs(self, count: int, random: np.random.Generator) -> Floats:
        return random.choice([-1.0, 1.0], (count, 1, len(self.surface_sd)))

    def scores(self, processes: Floats, signs: Floats) -> Floats:
        """Draws of its standardised error, with axes for the draws, the points and the outputs.

        They are made from independent processes of variance 1, which are on the last axis. The
        first serves for what is unique to every output, with `signs` that leave those uncorrelated.
        """
        unique = np.sqrt(self.correlation.unique) * signs * processes[..., :1]
        return np.asarray(unique + processes[..., 1:] @ self.correlation.loadings.T)

    def draws(self, count: int, random: np.random.Generator) -> Callable[[Floats], Floats]:
        """So many of those, as a function of any points."""
        processes = self.process.draws(count * self.processes_in_a_draw, random)
        signs = self.signs(count, random)

        def at(unit: Floats) -> Floats:
            found = processes(unit).reshape(len(unit), count, self.processes_in_a_draw)
            return self.scores(found.transpose(1, 0, 2), signs)

        return at

    def to_document(self) -> Document:
        parts = {name: getattr(self, name).to_document() for name in ("process", "correlation")}
        return vars(self) | parts

    @classmethod
    def from_document(cls, entry: Document, runs: int, columns: int, outputs: int) -> Self:
        process = SharedProcess.from_document(entry["process"], columns)
        rows, count = entry["rows"], len(process.points)
        check(rows.shape == (count,), "the remainder's rows")
        check(rows.dtype.kind == "i" and set(rows) <= set(range(runs)), "the remainder's rows")
        sds = (checks.numbers(name, entry[name], outputs) for name in ("surface_sd", "noise_sd"))
        values, doubts = (
            None if entry[name] is None else shaped(entry[name], name, count, outputs)
            for name in ("values", "doubts")
        )
        assert values is not None
        correlation = Correlation.from_document(entry["correlation"], outputs)
        return cls(rows, process, values, next(sds), next(sds), correlation, doubts)


@dataclass(frozen=True)
class Readout:
    links: Links
    #: A column for each component: its value in each run, and its part in each output.
    components: Floats
    vectors: Floats
    remainder: Remainder
    #: Of the components' errors.
    correlation: Correlation
    #: Whether any of the components has noise.
    is_noisy: bool
    #: For each output, how far the mean typically lies above the median, on the latent scale.
    lift: Floats
    locality: Locality | None = None

    def latent(self, components: Moments, remainder: Moments, factors: Floats | float) -> Moments:
        """Of the outputs, at the points where its two parts have these moments."""
        mean = components.mean @ self.vectors.T + remainder.mean
        surface = self._variances(components.surface) + remainder.surface
        noise = self._variances(components.noise) + remainder.noise
        return Moments(mean, factors * surface, factors * noise)

    def _variances(self, of_components: Floats) -> Floats:
        """A sum over the pairs of components that are correlated."""
        matrix, sd = self.correlation.matrix, np.sqrt(of_components)
        first, second = np.nonzero(np.triu(matrix))
        pairs = sd[:, first] * sd[:, second] * matrix[first, second] * (1 + (first != second))
        return np.asarray((pairs @ (self.vectors[:, first] * self.vectors[:, second]).T).clip(0))

    @property
    def standardised_vectors(self) -> Floats:
        """For outputs that are each divided by their deviation."""
        variances = self.vectors**2 @ self.components.var(axis=0) + self.remainder.values.var(
            axis=0
        )
        return np.asarray(self.vectors / np.sqrt(variances).clip(1e-150)[:, None])

    def factors(self, unit: Floats, is_hidden: Bools | bool = False) -> Floats | float:
        """On the variances at these points."""
        if self.locality is None:
            return 1
        process = self.remainder.process
        return self.locality.factors(process.distances(unit, process.points), is_hidden)

    def means(self, unit: Floats, components: Floats) -> Floats:
        """Quickly. A logged output's variance is taken to be that of a typical left-out run."""
        mean = (
            components @ self.vectors.T
            + self.remainder.process.weights(unit) @ self.remainder.values
        )
        return self.links.from_latent(mean + self.lift)

    def gradients(self, unit: Floats, components: Floats, slopes: Floats) -> Floats:
        """Of those, from the components' own. Axes are points, outputs and the unit columns."""
        of_remainder = self.remainder.values.T @ self.remainder.process.weight_gradients(unit)
        means = self.means(unit, components)
        is_free = (means != self.links.low) & (means != self.links.high)
        factors = np.where(np.isnan(means), np.nan, is_free * self.links.slopes(means))
        return np.asarray(factors[..., None] * (self.vectors @ slopes + of_remainder))

    def normals(self, latent: Moments, noise: bool) -> LinkedNormals:
        if noise:
            return LinkedNormals.of(self.links, latent.mean, latent.surface + latent.noise)
        return LinkedNormals.of(self.links, latent.mean, latent.surface, latent.noise)

    def left_out(self, unit: Floats, rows: Ints, components: Moments) -> Moments:
        """The latent outputs at some rows of the data, given the components without those rows."""
        remainder = self.remainder.left_out(unit, rows, leverage(self.components))
        groups = np.full(len(self.components), -1)
        groups[self.remainder.rows] = own = self.remainder.process.groups
        return self.latent(components, remainder, self.factors(unit, groups[rows, None] == own))

    def columns(self, which: Ints | slice) -> Self:
        """Of some outputs, before it has a locality."""
        parts = self.links.columns(which), self.vectors[which], self.remainder.columns(which)
        return replace(
            self, links=parts[0], vectors=parts[1], remainder=parts[2], lift=self.lift[which]
        )

    def to_document(self) -> Document:
        parts = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {
            name: each.to_document() if hasattr(each, "to_document") else each
            for name, each in parts.items()
        }

    @classmethod
    def from_document(cls, entry: Document, runs: int, columns: int, outputs: int) -> Self:
        rank, locality = entry["vectors"].shape[-1], entry["locality"]
        remainder = Remainder.from_document(entry["remainder"], runs, columns, outputs)
        return cls(
            Links.from_document(entry["links"], outputs),
            shaped(entry["components"], "the components", runs, rank),
            shaped(entry["vectors"], "the vectors", outputs, rank),
            remainder,
            Correlation.from_document(entry["correlation"], rank),
            checks.flag("is_noisy", entry["is_noisy"]),
            checks.numbers("lift", entry["lift"], outputs),
            locality and Locality.from_document(locality, len(remainder.rows), outputs),
        )


def leverage(components: Floats) -> Floats:
    """Of each run, in a regression on these orthogonal columns. It is at most a half, since a run
    that is a component by itself would otherwise have an infinite error."""
    sizes = np.sum(components**2, axis=0).clip(1e-300)
    return np.asarray(np.minimum(components**2 @ (1 / sizes), 0.5))


def error_weights(process: SharedProcess, leverages: Floats) -> Floats:
    """Times a remainder at the process's runs, these give its errors when they are left out."""
    weights = process.left_out[0] - np.eye(len(leverages))
    return np.asarray(weights / (1 - leverages[:, None]))
