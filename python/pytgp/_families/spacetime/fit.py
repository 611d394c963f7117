"""The fit of `spacetime_gp`, which predicts on grids and propagates uncertainty."""

from typing import Any

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, Posterior
from pytgp._base import Floats, Seed, TableLike, accepts_r_names, cached_property, checks, seeds
from pytgp._families.common.outputs import OutputsFit
from pytgp._families.spacetime import layout
from pytgp._families.spacetime.model import SpacetimeModel
from pytgp._families.spacetime.propagation import draw_inputs, propagated
from pytgp._fit import lazy
from pytgp._fit.answers.propagation import Propagation


class SpacetimeFit(OutputsFit):
    """A fit of `spacetime_gp`."""

    _MODEL = SpacetimeModel
    _OWN_FIELDS = (
        *("Y", "space", "time", "BTE", "chains"),
        *("solver", "knots", "blocks", "trace", "B", "Sigma"),
    )
    _model: SpacetimeModel

    @cached_property
    def space(self) -> pd.DataFrame | None:
        return self._model.data.frame("space")

    @cached_property
    def time(self) -> pd.DataFrame | None:
        return self._model.data.frame("time")

    @property
    def solver(self) -> str:
        """One of "dense", "kronecker" and "fsa"."""
        return self._model.plan.solver

    @cached_property
    def knots(self) -> pd.DataFrame | None:
        """Those of FSA-Block, if it is used."""
        return self._approximation_points(self._model.plan.knots)

    @cached_property
    def blocks(self) -> pd.DataFrame | None:
        """The centres of FSA-Block's blocks, if it is used."""
        return self._approximation_points(self._model.plan.centres)

    def _approximation_points(self, unit: Floats) -> pd.DataFrame | None:
        model = self._model
        if len(model.plan.centres) == 0:
            return None
        frame = pd.DataFrame(model.scaling.box.from_unit(unit), columns=model.data.names)
        return frame.iloc[:, model.plan.columns(model.grid)]

    @property
    def trace(self) -> pd.DataFrame:
        """A row for each saved state, with the correlation parameters on the unit scale."""
        return self._model.parameters(self._sample.states)

    @property
    def Sigma(self) -> Floats:
        """Each saved state's draw of the q by q covariance of the outputs."""
        return self._model.output_covariances(self._sample.states.leaves)

    @property
    def B(self) -> Floats:
        """Each saved state's draw of the intercept and any slopes: a column for each output."""
        model, scaling = self._model, self._model.scaling
        drawn = self._sample.extras["coefficients"]
        B = (scaling.scale[:, None] * model.readout @ drawn).transpose(0, 2, 1)
        if model.coefficients > 1:
            B[:, 1:] /= scaling.box.width[:, None]
            B[:, 0] -= scaling.box.low @ B[:, 1:]
        B[:, 0] += scaling.centre
        return np.asarray(B)

    def _mixture(self, purpose: str, plugin: bool | None = None) -> Mixture:
        plugin = self._model.settings.plugin if plugin is None else checks.flag("plugin", plugin)
        return self._mean_state if plugin else self._all_states

    @cached_property
    def _mean_state(self) -> Mixture:
        return Mixture.of(self._model, self._model.mean_state(self._sample.states))

    @accepts_r_names()
    def posterior(
        self,
        XX: TableLike = None,
        *,
        space: TableLike = None,
        time: TableLike = None,
        grid: bool = False,
        noise: bool = True,
        plugin: bool | None = None,
        n_jobs: int | None = None,
        executor: Any = None,
        X: TableLike = None,
    ) -> Posterior:
        """The prediction at further inputs, places and times; by default, at the data.

        Args:
            XX: With `space` and `time`, a row for each point; a single row serves for all. Alone,
                it may also hold the columns of all three.
            grid: Predict at every combination of their rows. Results then have an axis for each.
            noise: False gives the distribution of the surface, not of new observations.
            plugin: True uses the posterior means of the parameters alone, which is much faster.
                By default it is as in the fit.
            X: Another name for XX.
        """
        mixture, runner = self._mixture("posterior", plugin), self._runner(n_jobs, 0, executor)
        grid, noise = checks.flag("grid", grid), checks.flag("noise", noise)
        checks.require(X is None or XX is None, "X", X, "be left out, as it is another name for XX")
        is_alone = space is None and time is None and not grid and executor is None
        if lazy.is_lazy(XX) and is_alone:
            return self._lazy_posterior(XX, n_jobs, noise=noise, plugin=plugin)
        groups = layout.given_groups(X if XX is None else XX, space, time)
        if groups["X"] is None:
            checks.require(
                len(groups) == 1 and not grid, "XX", XX, "be given with space, time or grid"
            )
            return Posterior(mixture, self._model.data.X, noise=noise, runner=runner)
        points, shape = layout.read_points(self._model.data, groups, grid=grid)
        return Posterior(mixture, points, noise=noise, runner=runner, grid=shape)

    @accepts_r_names()
    def propagate(
        self,
        inputs: Any = None,
        *,
        space: TableLike = None,
        time: TableLike = None,
        correlation: Any = None,
        draws: int | None = None,
        states: int = 20,
        plugin: bool | None = None,
        verb: int = 0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Propagation:
        """The response averaged over a distribution of the inputs, at each place and time.

        Args:
            inputs: A table of draws; a joint SciPy distribution; or one for each input, in a list
                or by name. By default the inputs are uniform over the range of X.
            space: The places, and `time` the times; by default those of the data. The result has
                every combination of them.
            correlation: Rank correlations of some pairs, as in `{("a", "b"): 0.6}`.
            verb: 1 shows a progress bar.
            draws: How many points stand for a distribution; by default 100.
            states: How many saved states to use, evenly spaced.
            plugin: As for `posterior`.
        """
        mixture = self._mixture("propagate", plugin).thinned(checks.whole("states", states, 1))
        places, random = layout.given_groups(None, space, time), seeds.generator(seed)
        sample, runner = (
            draw_inputs(self._model, inputs, correlation, draws, random),
            self._runner(n_jobs, verb),
        )
        with runner.progress("propagate", 1):
            return propagated(mixture, sample, places, random, runner.apart())
