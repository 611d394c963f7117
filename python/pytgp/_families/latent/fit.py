"""The fit of `latent_gp`, which can show its latent input and take in further runs."""

import dataclasses
from typing import Self

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, Posterior, diagnostics
from pytgp._base import Floats, Runner, Seed, TableLike, accepts_r_names, checks, seeds
from pytgp._families.latent.model import STAGE_COLUMNS, LatentModel, LatentSurface, drift_in_words
from pytgp._fit.base import PLOTTED_STATES, BaseFit
from pytgp._input import tables
from pytgp._input.observations import usable_rows

#: Below these, resampling leaves too few particles, or the moves do too little to part the copies.
_LEAST_ESS_SHARE, _LEAST_RENEWAL = 0.1, 0.1


class LatentFit(BaseFit):
    """A fit of `latent_gp`."""

    _MODEL = LatentModel
    _OWN_FIELDS = ("particles", "method", "trace", "degeneracy")
    _model: LatentModel

    @property
    def particles(self) -> int:
        return self._model.settings.particles

    @property
    def method(self) -> str:
        return self._model.settings.method

    @property
    def trace(self) -> pd.DataFrame:
        """A row for each particle: σ² in the units of Z, and the rest on the unit scale."""
        return self._model.parameters(self._sample.states)

    @property
    def degeneracy(self) -> pd.DataFrame | None:
        """A row for each resampling so far. docs/latent.md explains the columns."""
        if not self._model.by_particles:
            return None
        frame = pd.DataFrame(self._sample.extras["stages"], columns=STAGE_COLUMNS, copy=True)
        enough = frame["ess"] >= _LEAST_ESS_SHARE * self.particles
        renewed = frame["renewal"] >= _LEAST_RENEWAL
        return frame.astype({"distinct": np.int64}).assign(ok=enough & renewed)

    @accepts_r_names()
    def diagnostics(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """`degeneracy`; or for "two-stage", the second chain's R-hat and effective sample sizes."""
        frame, threads = self.degeneracy, self._runner(n_jobs).threads
        return super().diagnostics(n_jobs=threads) if frame is None else frame

    @accepts_r_names()
    def latent(self, XX: TableLike = None, *, n_jobs: int | None = None) -> Posterior:
        """The posterior of the latent input at XX (default: at X).

        The model cannot tell a latent surface from its negative, so each particle's is turned to
        agree with the others. Under "two-stage" it is the first stage's, in the units of Z.
        """
        rule = "be True in the fit, for it to have a latent surface"
        checks.require(self._model.settings.latent, "latent", False, rule)
        return self._latent(self._points(XX), self._runner(n_jobs), self.particles)

    def _latent(self, points: Floats, runner: Runner, most_states: int) -> Posterior:
        model, states = self._model, self._mixture("latent").thinned(most_states).states
        if model.first_stage is not None:
            return model.first_stage_at(points, runner)
        surface = LatentSurface(
            model.data, model.settings, model.order, heeds_close_pairs=model.heeds_close_pairs
        )
        values = surface.emulator(states).components(model.unit, False, runner)[0]
        values -= values.mean(axis=1, keepdims=True)
        # The particles' main pattern, turned to rise with the response.
        pattern = np.linalg.eigh(values.T @ values)[1][:, -1]
        pattern *= np.copysign(1, pattern @ model.working[:, 0])
        leaves = states.leaves.copy()
        leaves[:, model.engine.latent_columns()] *= np.copysign(1, values @ pattern)[:, None]
        turned = dataclasses.replace(states, leaves=leaves)
        return Posterior(Mixture.of(surface, turned), points, noise=False, runner=runner)

    @accepts_r_names()
    def update(
        self,
        x: TableLike,
        z: TableLike,
        *,
        verb: int = 0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Self:
        """Take in one run or several, without starting again, and return this fit.

        The fit changes in place, and only if the update succeeds. Without a `seed`, the random
        numbers follow from those of the fit. Under "two-stage", both chains run again.
        """
        old, data, runner = self._model, self._model.data, self._runner(n_jobs, verb)
        values = tables.vector(z, "z")[1]
        if len(values) == 1 and np.ndim(x) == 1 and len(data.schema.inputs) > 1:
            x = x.to_frame().T if isinstance(x, pd.Series) else [list(x)]
        points = data.code(x, "x")
        if len(points) != len(values):
            raise ValueError(
                f"z must have one value for each of x's {len(points)} rows; got {len(values)}"
            )
        keep = usable_rows(np.column_stack([points, values]), "x and z")
        X, Y = np.vstack([data.X, points[keep]]), np.vstack([data.Y, values[keep, None]])
        order = np.r_[old.order, self.n : len(X)]
        model = LatentModel(dataclasses.replace(data, X=X, Y=Y), old.settings, order).checked()
        if old.nugget is not None:
            model.warn_of_noise()
        number = seeds.engine_seed(self._sample.extras["seed"] if seed is None else seed)
        number += len(X)  # A loop that repeats one seed must not repeat its random numbers.
        model = model.with_first_stage(number, runner)
        with runner.progress(model.name, len(X) - self.n if model.continues(old) else model.steps):
            sample = model.sample(number, runner, (old, self._sample))
        self._become(model, sample)
        return self

    def _convergence(self) -> list[str]:
        frame = self.degeneracy
        if frame is None:
            possible = diagnostics.possible(self._sample)
            return diagnostics.in_words(self.diagnostics(), ["more sweeps"]) if possible else []
        lines = [
            f"Particles: {len(frame)} resamplings; least ESS {frame['ess'].min():.0f} "
            f"of {self.particles}, fewest distinct {frame['distinct'].min()}, "
            f"least renewal {frame['renewal'].min():.2f}"
        ]
        if not frame["ok"].all():
            lines.append(
                f"  The particles degenerated in {(~frame['ok']).sum()} of them, so another "
                "seed may give another answer.\n  Try more sweeps, or more particles."
            )
        if drift := self._sample.extras["drift"]:
            lines.append(f"  Warning: {drift_in_words(drift)}.")
        return lines

    def _further_panels(self, points: Floats) -> dict[str, Posterior]:
        if not self._model.settings.latent:
            return {}
        return {"latent input": self._latent(points, self._runner(), PLOTTED_STATES)}
