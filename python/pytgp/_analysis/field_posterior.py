"""The posterior of outputs that are read off a few components."""

import numpy as np
from numpy.typing import ArrayLike

from pytgp._analysis import joint
from pytgp._analysis.joint import Process
from pytgp._analysis.mixture import Mixture
from pytgp._analysis.posterior import Normals, OutputFactors, Posterior
from pytgp._base import Floats, Runner, cached_property, gaps, memory
from pytgp._input import with_gaps
from pytgp._outputs import Readout
from pytgp._outputs.links import LinkedNormals
from pytgp._outputs.readout import Moments


def posterior_at(mixture: Mixture, points: Floats, *, noise: bool, runner: Runner) -> Posterior:
    """Of whichever kind the model calls for."""
    kind = Posterior if mixture.model.through_components is None else FieldPosterior
    return kind(mixture, points, noise=noise, runner=runner)


class FieldPosterior(Posterior):
    """Each output is a sum of many parts, so it is taken as normal on its latent scale. It has the
    moments that those parts give it."""

    def __init__(self, mixture: Mixture, points: Floats, *, noise: bool, runner: Runner) -> None:
        super().__init__(mixture, points, noise=noise, runner=runner)
        self._points = points[self._present]
        way_out = "use fewer points at a time, or the predictor"
        memory.reserve(10 * len(points) * self._q, f"a field at {len(points):,} points", way_out)

    @property
    def _readout(self) -> Readout:
        assert self._model.through_components is not None
        return self._model.through_components[1]

    def _of_components(self, noise: bool) -> Posterior:
        return Posterior(
            self._mixture.of_components, self._points, noise=noise, runner=self._runner
        )

    @cached_property
    def _inputs(self) -> Floats:
        """In the unit box, without any further columns."""
        return self._unit[:, : self._points.shape[1]]

    @cached_property
    def _components(self) -> Moments:
        mean, surface, _ = self._of_components(False)._moments
        if not self._readout.is_noisy:
            return Moments(mean, surface, np.zeros_like(mean))
        return Moments(mean, surface, (self._of_components(True)._moments[1] - surface).clip(0))

    @cached_property
    def _remainder(self) -> Moments:
        return self._readout.remainder.at(self._inputs)

    @cached_property
    def _local_factors(self) -> Floats | float:
        return self._readout.factors(self._inputs)

    @cached_property
    def _normals(self) -> LinkedNormals:
        latent = self._readout.latent(self._components, self._remainder, self._local_factors)
        return self._readout.normals(latent, self.noise)

    # ---- Each output on its own ----

    @cached_property
    def _moments(self) -> Floats:
        mean, variance = self._normals.moments()
        return np.stack([mean, variance, variance])

    def _quantiles(self, levels: Floats) -> Floats:
        return self._normals.quantiles(levels)

    def _log_density(self, values: Floats) -> Floats:
        return self._normals.log_density(values)

    def _cdf(self, values: Floats) -> Floats:
        return self._normals.cdf(values)

    def near(self, Z: ArrayLike) -> Normals:
        links = self._readout.links
        values = self._read_values(Z)[self._present]
        values = np.where(links.is_logged, values.clip(1e-300), values)
        std = self._normals.sd * links.slopes(values)
        mean = values - self._normals.scores(values) * std
        return Normals(np.ones(1), self._shaped(mean[None]), self._shaped(std[None]))

    # ---- Together. Correlations are those of the latent scale. ----

    @cached_property
    def _factors(self) -> OutputFactors:
        readout, parts = self._readout, (self._components, self._remainder)
        correlation = readout.remainder.correlation
        self._reserve_factors(readout.vectors.shape[1] + len(correlation.excess))
        of_components, of_remainder = (each.surface + self.noise * each.noise for each in parts)
        root = readout.correlation.mixed(np.eye(readout.vectors.shape[1]))
        loadings = np.concatenate(
            [
                readout.vectors @ (np.sqrt(of_components)[..., None] * root.T),
                np.sqrt(of_remainder)[..., None] * correlation.loadings,
            ],
            axis=2,
        )
        unique = of_remainder * correlation.unique
        ratios = self._moments[1] / (np.sum(loadings**2, axis=2) + unique).clip(1e-300)
        return OutputFactors(np.sqrt(ratios)[..., None] * loadings, ratios * unique)

    def _output_cov(self) -> Floats:
        return self._product_of_factors()

    @cached_property
    def cov(self) -> Floats:
        readout, count = self._readout, len(self._points)
        memory.reserve(4 * self._q * count**2, f"the covariance of {count:,} points", "use fewer")
        total = self._of_components(False).cov @ readout.vectors.T**2
        sd = np.sqrt(self._remainder.surface)
        total += self._remainder_correlations[..., None] * sd * sd[:, None]
        if self.noise:
            noise = self._components.noise @ readout.vectors.T**2 + self._remainder.noise
            total[np.arange(count), np.arange(count)] += noise
        total = self._rescaled(total.transpose(2, 0, 1), self._moments[1].T).transpose(1, 2, 0)
        shape = (len(self), len(self), *self._model.output_shape)
        return with_gaps(total, self._present, (0, 1)).reshape(shape)

    @cached_property
    def _remainder_correlations(self) -> Floats:
        covariance = self._readout.remainder.process.covariance(self._inputs)
        return np.asarray(self._rescaled(covariance[None], np.ones((1, len(covariance))))[0])

    def processes(self, *, by_region: bool = False) -> list[Process]:
        readout = self._readout
        spreads = gaps.var(readout.links.to_latent(self._model.data.Y))
        weights = 1 / np.where(spreads > 0, spreads, np.inf)
        found = [
            Process(each.points, size * each.covariance, size * each.noise)
            for each, size in zip(
                self._of_components(self.noise).processes(by_region=by_region),
                weights @ readout.vectors**2,
                strict=False,
            )
        ]
        sd = np.sqrt(self._remainder.surface @ weights)
        covariance = self._remainder_correlations * np.outer(sd, sd)
        found += [Process(np.arange(len(sd)), covariance, self._remainder.noise @ weights)]
        return [each._replace(points=np.flatnonzero(self._present)) for each in found if len(sd)]

    def _draws(self, count: int, random: np.random.Generator) -> Floats:
        remainder = self._readout.remainder
        _, firsts, where = np.unique(self._inputs, return_index=True, return_inverse=True, axis=0)
        root = joint.covariance_root(self._remainder_correlations[np.ix_(firsts, firsts)])
        normal = random.standard_normal((count, root.shape[1], remainder.processes_in_a_draw))
        scores = remainder.scores((root @ normal)[:, where.ravel()], remainder.signs(count, random))
        noise: Floats | float = 0
        if self.noise and remainder.noise_sd.any():
            noise = remainder.correlation.mixed(random.standard_normal(scores.shape))
        return self.from_parts(self._of_components(self.noise)._draws(count, random), scores, noise)

    def from_parts(self, components: Floats, surface: Floats, noise: Floats | float = 0) -> Floats:
        """Draws of the outputs. They come from draws of the components, and from those of the
        remainder's surface and noise over their deviations."""
        readout, normals = self._readout, self._normals
        errors = (components - self._components.mean) @ readout.vectors.T
        errors += (
            np.sqrt(self._remainder.surface) * surface + np.sqrt(self._remainder.noise) * noise
        )
        own = readout.latent(self._components, self._remainder, 1)
        sd = np.sqrt(own.surface + self.noise * own.noise).clip(1e-150)
        return readout.links.from_latent(normals.mean + normals.sd / sd * errors)
