"""The methods that users call on the fit of any model, written once."""

import io
import os
from functools import partial
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from pytgp._analysis import Posterior, arviz, diagnostics, groups, posterior_at, sensitivity
from pytgp._analysis.groups import Grouping
from pytgp._base import (
    Bools,
    Cost,
    Document,
    Floats,
    Runner,
    Seed,
    TableLike,
    accepts_r_names,
    checks,
    seeds,
)
from pytgp._files import archive, atomic
from pytgp._fit import cross_validation, fields, lazy, summary
from pytgp._fit.answers.methods import Answers
from pytgp._fit.callables import Paths, Predictor
from pytgp._fit.cross_validation import CrossValidation
from pytgp._fit.left_out import LeaveOneOut
from pytgp._fit.sensitivity import Sensitivity, Study
from pytgp._fit.shapley import CorrelatedStudy
from pytgp._input import Request, factors
from pytgp._plots import canvas
from pytgp._plots.sensitivity import plot_sensitivity
from pytgp._plots.slices import Slice
from pytgp._sampling import Model, Sample

#: A plot is drawn from at most this many of the saved states.
PLOTTED_STATES = 100


class BaseFit(Answers):
    """A fitted model of any family. docs/results.md describes its fields.

    ``fit.ZZ_mean`` and ``fit["ZZ.mean"]`` are the same array. What was not asked for is None.
    Methods use as many threads as the fit was made with, unless they are given `n_jobs`.
    """

    _MODEL: ClassVar[type[Model]]

    @classmethod
    def _run(cls, model: Model, request: Request, runner: Runner) -> Self:
        """Sample the model. What cannot be done is refused before any time is spent."""
        fields.check(model, request)
        model.check_memory(runner.threads)
        if request.sens is not None:
            sensitivity.check(model, request.sens, 1, runner.threads)
        model, sample = cls._sampled(model, request.seed, runner)
        return cls(model, sample, request, runner.n_jobs)._with_sens(runner)

    # ---- Prediction ----

    @accepts_r_names()
    def posterior(
        self,
        XX: TableLike = None,
        *,
        noise: bool = True,
        n_jobs: int | None = None,
        executor: Any = None,
    ) -> Posterior:
        """The prediction at XX (default: at X), from all the saved states and without refitting.

        With ``noise=False`` it is the distribution of the surface, not of new observations.
        For a Dask array or DataFrame it is a `LazyPosterior`, unless an `executor` is given.
        """
        if lazy.is_lazy(XX) and executor is None:
            return self._lazy_posterior(XX, noise=noise, n_jobs=n_jobs)
        mixture, runner = self._mixture("posterior"), self._runner(n_jobs, 0, executor)
        noise = checks.flag("noise", noise)
        found = posterior_at(mixture, self._points(XX), noise=noise, runner=runner)
        if XX is not None:
            self._check_points(found)
        return found

    @accepts_r_names()
    def predictor(self, *, n_jobs: int | None = None) -> Predictor:
        """The posterior mean as a fast function with an analytic gradient, for other programs.

        >>> f = fit.predictor()
        >>> scipy.optimize.minimize(f, start, jac=f.gradient)

        It uses as few of the saved states as keep it within about a tenth of a posterior deviation
        of `posterior(XX).mean`.
        """
        return Predictor(self, self._runner(n_jobs).n_jobs)

    @accepts_r_names()
    def paths(self, k: int = 1, *, seed: Seed = None, n_jobs: int | None = None) -> Paths:
        """`k` draws of the whole surface, without noise, as one function of any number of points.

        Unlike `Posterior.sample`, it takes time in proportion to the points, and can be asked again
        at other points of the same draws.
        """
        count, engine_seed = checks.whole("k", k, 1), seeds.engine_seed(seeds.generator(seed))
        return Paths(self, self._runner(n_jobs).n_jobs, count, engine_seed)

    @accepts_r_names()
    def predict(
        self,
        XX: TableLike = None,
        *,
        MAP: bool = False,
        pred_n: bool = True,
        krige: bool = True,
        zcov: bool = False,
        Ds2x: bool = False,
        sens_p: Any = None,
        verb: int = 0,
        seed: Seed = None,
        n_jobs: int | None = None,
        executor: Any = None,
    ) -> Self:
        """A fit like this one whose fields, such as `ZZ_mean`, are at these points.

        They rest on all the saved states, or with ``MAP=True`` on one alone. That is the most
        probable one, except for `emulate`, where it is a draw of the member with the most weight.
        The other arguments are those of `btgpllm`.
        """
        runner, MAP = self._runner(n_jobs, verb, executor), checks.flag("MAP", MAP)
        data = self._model.data
        request = Request.read(data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, MAP=MAP)
        fields.check(self._model, request)
        result = type(self)(self._model, self._sample, request, runner.n_jobs)
        if executor is not None:  # It may be gone by the time that a field is read.
            remote = fields.PosteriorFields(result._predicting_mixture, request, runner)
            vars(result).update({name: remote.get(name) for name in fields.NAMES})
        return result._with_sens(runner)

    @accepts_r_names()
    def loo(self, *, n_jobs: int | None = None) -> LeaveOneOut:
        """Predict each row from all the others, in closed form, and standardise the residuals.

        The saved trees and parameters are kept as they are, so the result is optimistic:
        for `latent_gp`, very much so at a feature that rests on one row.
        """
        return LeaveOneOut.of(self._mixture("loo"), self._runner(n_jobs))

    @accepts_r_names()
    def cross_validate(
        self,
        folds: Any = 5,
        *,
        verb: int = 0,
        seed: Seed = None,
        n_jobs: int | None = None,
        executor: Any = None,
    ) -> CrossValidation:
        """Fit the same model again without each fold of the rows, and score it on that fold.

        Args:
            folds: How many folds to make at random; rows with the same inputs stay together, and
                so do the rows of a run or a cluster. Or a label for each of the fit's rows, to
                leave out one group at a time.
            verb: 1 shows a progress bar.
            executor: Where to run the fits; see `btgpllm`.
        """
        self._need_samples("cross_validate")
        data, random, runner = (
            self._model.data,
            seeds.generator(seed),
            self._runner(n_jobs, verb, executor),
        )
        grouping = self._grouping_to_leave_out() if np.ndim(folds) == 0 else None
        labels, left_out = cross_validation.read_folds(folds, self._model, grouping, random)
        tasks = [
            partial(self._predict_fold, labels == fold, seeds.engine_seed(random))
            for fold in range(labels.max() + 1)
        ]
        each = self._model.cost(runner.threads)
        cost = Cost(len(tasks) * each.seconds, "use fewer folds or an executor, or call loo()")
        with runner.progress("cross_validate", len(tasks), cost):
            found = list(runner.map_quietly(tasks))
        return CrossValidation.of(data, labels, found, self._model.output_shape, left_out)

    def _predict_fold(self, held_out: Bools, seed: int, runner: Runner) -> Floats:
        data, rows = self._model.data, np.flatnonzero(~held_out)
        try:
            fit = self._run(
                self._model.with_rows(rows, seed, runner), Request.of_nothing(seed), runner
            )
        except ValueError as error:
            raise type(error)(
                f"cross_validate cannot fit the {len(rows)} rows outside one fold: {error}"
            ) from error
        posterior = posterior_at(
            fit._mixture("cross_validate"), data.X[held_out], noise=True, runner=runner
        )
        return cross_validation.summarise(posterior, data.Y[held_out])

    @accepts_r_names()
    def sensitivity(
        self,
        inputs: Any = None,
        *,
        groups: Any = None,
        correlation: Any = None,
        n: int | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> Sensitivity:
        """Sobol indices, interactions and main effects of the fitted surface, without its noise.

        >>> fit.sensitivity({"load": scipy.stats.norm(3, 1), "alloy": {"steel": 3, "tin": 1}})

        Args:
            inputs: How some inputs vary, by name: a SciPy distribution, a range (lower, upper), a
                fixed value, a set or list of values, or a dictionary of values and their
                frequencies. A list of two numbers is a range. The other inputs are uniform over
                their range or their levels.
            groups: Inputs that count as one, as in `{"geometry": ["width", "height"]}`.
            correlation: Rank correlations of some pairs, as in `{("a", "b"): 0.6}`. With it, the
                table also has Shapley effects. By default all the inputs are independent.
            n: The size of the quasi-random design, best a power of 2. By default it is from 256 to
                4,096. The surface is evaluated at about n points for each input and each pair.
        """
        mixture, runner = self._mixture("sensitivity"), self._runner(n_jobs)
        varied = factors.read(self._model.data, inputs)
        study = Study.of(mixture, varied, groups, n, seeds.spawnable(seed), runner)
        return (
            study if correlation is None else CorrelatedStudy.after(study, inputs, correlation)
        ).result()

    # ---- Reports ----

    def __repr__(self) -> str:
        return "\n".join(summary.heading(self._model, self._sample, self.nn))

    def _repr_html_(self) -> str:
        return summary.as_html(repr(self).splitlines())

    def summary(self) -> str:
        """The model, what it learned, and how its sampler behaved."""
        model, sample = self._model, self._sample
        paragraphs = [summary.heading(model, sample, self.nn), *self._findings()]
        if model.treed and len(sample.states) > 1 and "moves" in sample.extras:
            paragraphs[0] += summary.tree_moves(sample, self.gpcs)
        for response, sens in self._sens_by_output().items():
            named = response if self.q > 1 else None
            paragraphs.append(summary.sobol_indices(sens, model.data.names, named))
            if model.sampler != "exact":
                paragraphs[-1] += summary.inflated_indices(self._noise_share())
        return summary.Text("\n\n".join("\n".join(lines) for lines in paragraphs if lines))

    @accepts_r_names()
    def diagnostics(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """Split R-hat and effective sample sizes, and whether they are good enough to trust.

        The rows are the log posterior, the number of leaves or else the parameters, and the worst
        of the predictive means at up to 20 points of X and 20 of XX. One chain cannot show a mode
        that it never left, so use several.
        """
        self._need_samples("diagnostics")
        return diagnostics.table(self._model, self._sample, self._request.XX, self._runner(n_jobs))

    def to_arviz(self) -> Any:
        """The saved states as ArviZ holds them. Needs the extra ``pytgp[arviz]``."""
        self._need_samples("to_arviz")
        return arviz.inference_data(self._model, self._sample)

    @accepts_r_names()
    def plot(
        self,
        proj: Any = None,
        outputs: Any = None,
        *,
        at: Any = None,
        gridlen: int | None = None,
        pparts: bool = True,
        layout: str | None = None,
        ax: Any = None,
    ) -> Any:
        """Draw each output's prediction and uncertainty over one or two inputs; return the axes.

        Args:
            proj: The one or two inputs to show, by number from 1 or by name.
            outputs: The outputs to show, likewise; by default the first six.
            at: A dictionary of values for the other inputs; by default their medians,
                and the commonest level of a category.
            gridlen: How many points to predict at, along each input.
            pparts: Whether to draw the partition of the MAP tree, and any other boundaries.
            layout: "both" for those panels, or "sens" for one output's sensitivity analysis, which
                is the default for a fit that has one.
            ax: Axes to draw on, one for each panel. One alone gets the first panel.
        """
        data = self._model.data
        chosen = canvas.chosen_outputs(outputs, data.responses)
        unused = {"proj": proj, "at": at, "gridlen": gridlen}
        if layout is None:
            is_plain = (
                outputs is None and ax is None and all(each is None for each in unused.values())
            )
            layout = "sens" if is_plain and self._request.sens is not None else "both"
        if checks.choice("layout", layout, ("both", "sens"), prefix=False) == "sens":
            for name, value in unused.items():
                checks.require(value is None, name, value, "be None when layout is 'sens'")
            one = outputs is None or len(chosen) == 1
            checks.require(one, "outputs", outputs, "be a single output when layout is 'sens'")
            response = data.responses[chosen[0]]
            sens = self._sens_by_output().get(response)
            return canvas.drawn(plot_sensitivity(sens, data.names, response, ax, {}))
        view = Slice.read(self._model, proj, at, gridlen, self._request.XX)
        points, mixture = view.points(), self._mixture("plot").thinned(PLOTTED_STATES)
        posterior = posterior_at(mixture, points, noise=True, runner=self._runner())
        pparts = checks.flag("pparts", pparts)
        regions = {j: (self._tree_of(j), self._boundary_sums(j, points)) for j in chosen if pparts}
        return view.plot(posterior, chosen, regions, self._further_panels(points), ax)

    # ---- Files ----

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit to a file for `pytgp.load`. The file is replaced whole or not at all."""
        atomic.write_atomically(path, archive.to_bytes(self._to_document()))

    def __reduce__(self) -> tuple[Any, ...]:
        # Through the saved format, so that a pickle outlives changes to the private classes.
        return type(self)._from_bytes, (archive.to_bytes(self._to_document()),)

    @classmethod
    def _from_bytes(cls, content: bytes) -> Self:
        """Pickles name this method, so it must keep its name."""
        return cls._from_document(archive.read(io.BytesIO(content)))

    def _to_document(self) -> Document:
        """Predictions are not stored, since they follow from the states."""
        asked = {"XX": self._request.XX} | self._request.to_document()
        return self._model.to_document(self._sample) | {"asked": asked}

    @classmethod
    def _from_document(cls, document: Document) -> Self:
        model, sample = cls._MODEL.from_document(document)
        asked = document["asked"]
        request = Request.from_document(asked, asked["XX"], len(model.data.names))
        fields.check(model, request)
        return cls(model, sample, request, None)

    # ---- What a family may change ----

    @staticmethod
    def _sampled(model: Model, seed: int, runner: Runner) -> tuple[Model, Sample]:
        """With the model that the states are of, which the data may have had a say in."""
        with runner.progress(model.name, model.steps, model.cost(runner.threads)):
            return model, model.sample(seed, runner)

    def _findings(self) -> list[list[str]]:
        """The paragraphs of the summary that follow its heading."""
        model, sample = self._model, self._sample
        if not model.has_trees:
            return [summary.parameters(model.parameters(sample.states)), self._convergence()]
        if sample.size == 0:
            return []
        tree = self._map_tree.lines(model.describe_leaves(sample.best, self._runner()))
        return [self._convergence(), ["MAP tree, in original units:", *tree]]

    def _check_points(self, posterior: Posterior) -> None:
        """Warn of any at which it cannot be trusted."""

    def _grouping_to_leave_out(self) -> Grouping | None:
        """Runs or clusters, whose rows would give each other away. Levels may be all that can be
        run, so only a family that has measured their effect leaves them out."""
        found = groups.find(self._model.data, self._model.unit)
        return next((each for each in found if each.is_of_runs), None)

    def _convergence(self) -> list[str]:
        if not diagnostics.possible(self._sample):
            return []
        remedies = ["sampler='exact'"] if self.sampler != "exact" else []
        remedies += ["a longer BTE", "chains=4"] if self.chains == 1 else ["a longer BTE"]
        return diagnostics.in_words(self.diagnostics(), remedies)

    def _further_panels(self, points: Floats) -> dict[str, Posterior]:
        """Other surfaces for `plot` to show at these points, by name."""
        return {}

    # ---- Helpers ----

    def _lazy_posterior(self, XX: Any, n_jobs: int | None, **options: Any) -> Posterior:
        """Dask runs blocks side by side, so each has one thread unless it is told otherwise."""
        predict = partial(self.posterior, n_jobs=1 if n_jobs is None else n_jobs, **options)
        return cast(Posterior, lazy.LazyPosterior(predict, XX, self._model))

    def _points(self, XX: TableLike) -> Floats:
        return self._model.data.X if XX is None else self._model.data.code(XX, "XX")

    def _noise_share(self) -> float:
        """Of the response's variance, at the data."""
        model, mixture = self._model, self._all_states.thinned(20)
        noise = posterior_at(mixture, model.data.X, noise=True, runner=self._runner()).var.mean()
        return float(min(noise / max(model.data.Y.var(), 1e-300), 1))
