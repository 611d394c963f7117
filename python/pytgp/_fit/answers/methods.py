"""The methods of a fit that go from an emulator to an answer."""

from typing import Any

from pytgp._base import Seed, TableLike, accepts_r_names, checks, seeds
from pytgp._fit.answers.calibration import Calibration
from pytgp._fit.answers.history import HistoryMatch, Wave
from pytgp._fit.answers.probability import Probability
from pytgp._fit.answers.problem import Problem
from pytgp._fit.answers.propagation import Propagation
from pytgp._fit.state import FitState


class Answers(FitState):
    """docs/answers.md describes them. All are of the surface, without the noise of the runs."""

    @accepts_r_names()
    def propagate(
        self,
        inputs: Any = None,
        *,
        correlation: Any = None,
        draws: int | None = None,
        verb: int = 0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Propagation:
        """The distribution of each output when the inputs are uncertain.

        >>> fit.propagate({"load": scipy.stats.norm(3, 1)}).quantile([0.01, 0.99])

        Args:
            inputs: How some inputs vary, as for `sensitivity`. Or a table of draws of them all, or
                a joint SciPy distribution.
            correlation: Rank correlations of some pairs, as in `{("a", "b"): 0.6}`.
            draws: How many quasi-random points stand for the distribution; by default up to 8,192.
            verb: 1 shows a progress bar.
        """
        mixture, runner = self._mixture("propagate"), self._runner(n_jobs, verb)
        return Propagation.of(mixture, inputs, correlation, draws, seeds.generator(seed), runner)

    @accepts_r_names()
    def probability(
        self,
        inputs: Any = None,
        below: Any = None,
        above: Any = None,
        *,
        correlation: Any = None,
        verb: int = 0,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Probability:
        """The chance, however small, that an output passes a limit when the inputs are uncertain.

        >>> fit.probability({"load": scipy.stats.norm(3, 1)}, below=0)

        Args:
            inputs: As for `propagate`, and so is `correlation`.
            below: A failure is a result below this, or `above` that. Several outputs take one limit
                for all, one for each, or a dictionary by name. Passing any of them is a failure.
            verb: 1 shows a progress bar.
        """
        mixture, runner = self._mixture("probability"), self._runner(n_jobs, verb)
        return Probability.of(
            mixture, inputs, correlation, (below, above), seeds.generator(seed), runner
        )

    @accepts_r_names()
    def calibrate(
        self,
        observed: Any,
        observed_var: Any,
        priors: Any = None,
        *,
        at: TableLike = None,
        discrepancy: bool = False,
        correlation: Any = None,
        draws: int = 2000,
        verb: int = 1,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Calibration:
        """The posterior of the simulator's parameters, given measurements of the real system.

        >>> fit.calibrate([0.3, 1.2], 0.01**2, {"rate": scipy.stats.norm(3, 1)})

        Args:
            observed: A value for each output, by position or by name, with NaN where nothing was
                measured. With `at`, a row of them for each of its rows.
            observed_var: The variance of the measurements' errors: a number, one for each output or
                each measurement, or a covariance matrix. None learns it.
            priors: How the parameters vary, as the `inputs` of `sensitivity` do.
            at: A table of the inputs that are known conditions. All the others are calibrated.
            discrepancy: Whether the real system may differ smoothly from the simulator.
            correlation: Rank correlations of some pairs in the priors.
            draws: How many to keep.
            verb: 0 is silent, and 1 shows a progress bar.
        """
        runner, random = self._runner(n_jobs, verb), seeds.generator(seed)
        draws, discrepancy = (
            checks.whole("draws", draws, 100, 10**6),
            checks.flag("discrepancy", discrepancy),
        )
        problem = Problem.read(
            self._mixture("calibrate"), observed, observed_var, priors, correlation, at
        )
        return Calibration.of(problem, discrepancy, draws, random, runner)

    @accepts_r_names()
    def history_match(
        self,
        observed: Any,
        observed_var: Any,
        priors: Any = None,
        *,
        at: TableLike = None,
        cutoff: float | None = None,
        correlation: Any = None,
        verb: int = 1,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> HistoryMatch:
        """The parameters that the measurements do not rule out, however few those are.

        Args:
            observed: As for `calibrate`, and so are `observed_var`, `at` and `correlation`. Add any
                error of the simulator itself to `observed_var`.
            priors: As for `calibrate`. Or the result of the last wave, to go on from what it left.
            cutoff: By how many deviations the emulator may miss a measurement. By default it is 3,
                and a little more for over ten measurements.
            verb: 0 is silent, and 1 shows a progress bar.
        """
        runner, mixture = self._runner(n_jobs, verb), self._mixture("history_match")
        if not isinstance(priors, HistoryMatch):
            problem = Problem.read(mixture, observed, observed_var, priors, correlation, at)
            return HistoryMatch.of([Wave.of(problem, cutoff)], seeds.generator(seed), runner)
        waves = priors._waves
        checks.require(
            correlation is None, "correlation", correlation, "be None after the first wave"
        )
        problem = waves[-1].problem.continued(mixture, observed, observed_var, at)
        return HistoryMatch.of([*waves, Wave.of(problem, cutoff)], seeds.generator(seed), runner)
