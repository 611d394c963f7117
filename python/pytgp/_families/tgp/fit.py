"""The result of one of tgp's model functions: R's object of class "tgp"."""

import copy
import dataclasses
import os
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd

from pytgp._analysis import Mixture, Sens
from pytgp._analysis.trees import Tree, acceptance
from pytgp._base import (
    Document,
    Floats,
    Runner,
    Seed,
    TableLike,
    accepts_r_names,
    cached_property,
    checks,
)
from pytgp._base.frames import with_columns_first
from pytgp._families.tgp import advice, document, tables, to_r
from pytgp._families.tgp.document import PREDICTIONS, FromR
from pytgp._families.tgp.ladder import Itemps
from pytgp._families.tgp.model import TgpModel
from pytgp._families.tgp.params import packed
from pytgp._families.tgp.predictions import Predictions
from pytgp._families.tgp.sample import Ess, TgpSample, TgpStates
from pytgp._families.tgp.settings import Mode, Run
from pytgp._families.tgp.trace import StateTrace, Trace
from pytgp._files import atomic, r_writer
from pytgp._fit.base import BaseFit
from pytgp._fit.functions import require_fit
from pytgp._fit.left_out import LeaveOneOut
from pytgp._input import Request
from pytgp._input.schedule import read_chains, read_schedule
from pytgp._plots import canvas, classic
from pytgp._plots.ladder import plot_counts
from pytgp._plots.scene import Scene
from pytgp._sampling import Model

FIELDS = (
    *("X", "n", "d", "Z", "XX", "nn", "Xsplit", "trace", "BTE", "R", "linburn", "g", "dparams"),
    *("itemps", "bimprov", *PREDICTIONS, "improv", "ess", "gpcs", "response", "parts", "trees"),
    *("posts", "params", "sens", "m0r1"),
)
#: With only these arguments, `plot` draws the posterior and not what R would.
_POSTERIOR_PLOT = {"proj", "at", "gridlen", "pparts", "main", "ax"}


class Fit(BaseFit):
    """A fit of one of tgp's models, with the fields of R's object. See docs/results.md.

    As in R, its predictive fields summarise a random draw from each saved state.
    """

    _MODEL = TgpModel
    _model: TgpModel
    _sample: TgpSample

    def __init__(
        self,
        model: TgpModel,
        sample: TgpSample,
        request: Request,
        n_jobs: int | None,
        drawn: dict[str, Floats],
        sens: Sens | None,
        from_r: FromR | None = None,
    ) -> None:
        super().__init__(model, sample, request, n_jobs)
        self._drawn, self._from_r, schedule = drawn, from_r, model.run.schedule
        self._predictions, self.sens = drawn, sens
        self.BTE, self.R = np.array(schedule.BTE), schedule.repeats
        self.linburn, self.m0r1 = schedule.linear_burn_in, model.m0r1
        self.g = np.array(request.improv)
        self.bimprov = self.nn if "improv" in drawn else 0

    @classmethod
    def _run(
        cls, model: Model, request: Request, runner: Runner, start: TgpStates | None = None
    ) -> Self:
        """Run the chain, from `start` if there is one, and draw from its states."""
        assert isinstance(model, TgpModel)
        predictions = Predictions(model, request)
        if start is None:
            model.check_memory(runner.threads, predictions.wanted)
        predictions.check_memory(runner.threads)
        if runner.verbosity >= 2:
            _echo(model, request)
        title = model.name if start is None else "predict"
        cost = model.cost(runner.threads) if start is None else None
        with runner.progress(title, max(model.steps + predictions.steps, 1), cost):
            sample = model.sample(request.seed, runner, start, predictions.alongside_chain(runner))
            drawn, sens = predictions.fields(sample, runner), predictions.sens(sample, runner)
        return cls(model, sample, request, runner.n_jobs, drawn, sens)

    def _fields(self) -> Iterable[str]:
        return FIELDS

    def __repr__(self) -> str:
        names = (*PREDICTIONS, "improv", "sens", "trace")
        present = [name for name in names if getattr(self, name) is not None]
        return f"{super().__repr__()}\n  computed: {', '.join(present) or 'no predictions'}"

    @cached_property
    def Xsplit(self) -> pd.DataFrame:
        return self._model.data.schema.frame(self._model.Xsplit)

    @cached_property
    def trace(self) -> Trace | None:
        if self._from_r:
            return self._from_r.trace
        if not self._request.trace or self._sample.size == 0:
            return None
        return StateTrace(
            self, Predictions(self._model, self._request), self._sample, self._runner()
        )

    @cached_property
    def dparams(self) -> Floats:
        return packed(self._model.settings)

    @cached_property
    def itemps(self) -> Itemps:
        return copy.deepcopy(self._sample.ladder)

    @cached_property
    def improv(self) -> pd.DataFrame | None:
        if "improv" not in self._drawn:
            return None
        columns = {"improv": self._drawn["improv"], "rank": self._drawn["rank"].astype(np.int64)}
        return with_columns_first(pd.DataFrame(columns))

    @property
    def improv_original(self) -> Floats | None:
        """The expected improvement in the units of Z. R's `improv` is on the working scale."""
        improv, power = (
            self._drawn.get("improv"),
            Predictions(self._model, self._request).improvement_power,
        )
        return None if improv is None else self._model.scaling.scale**power * improv

    @property
    def Ds2x_original(self) -> Floats | None:
        """ALC in the squared units of Z. R's `Ds2x` is on the working scale."""
        return None if self.Ds2x is None else self._model.scaling.scale**2 * self.Ds2x

    @cached_property
    def ess(self) -> float | Ess:
        return self._from_r.ess if self._from_r else self._sample.effective_size()

    @cached_property
    def gpcs(self) -> pd.DataFrame:
        return acceptance(np.ones(4), self._from_r.gpcs) if self._from_r else super().gpcs

    @cached_property
    def posts(self) -> pd.DataFrame | None:
        model, records = self._model, self._sample.records
        priors = tables.shared_frame(model.engine, model.settings, records, precision=True)
        return pd.concat([super().posts, priors], axis=1) if self._sample.size else None

    @accepts_r_names()
    def predict(
        self,
        XX: TableLike = None,
        BTE: Any = None,
        R: int = 1,
        MAP: bool = True,
        pred_n: bool = True,
        krige: bool = True,
        zcov: bool = False,
        Ds2x: bool = False,
        improv: Any = False,
        sens_p: Any = None,
        trace: bool = False,
        verb: int = 0,
        *,
        seed: Seed = None,
        n_jobs: int | None = None,
        chains: int = 1,
        executor: Any = None,
    ) -> Self:
        """Predict from the MAP state, as R does. `posterior` uses all the saved states instead.

        Without `BTE` the result is the exact predictive distribution of the MAP state. With `BTE`
        it summarises draws from that distribution. With ``MAP=False`` the chain runs on from that
        state. The other arguments are those of `btgpllm`. XX may lie outside the data.
        """
        self._need_samples("predict")
        runner, MAP = self._runner(n_jobs, verb, executor), checks.flag("MAP", MAP)
        schedule = read_schedule((0, 1, 1) if BTE is None else BTE, R, False, whole_samples=False)
        chains = read_chains(chains, schedule)
        checks.require(chains == 1 or not MAP, "chains", chains, "be 1 when MAP is True")
        mode: Mode = "chain"
        if MAP:
            mode = "kriging" if BTE is None and schedule.repeats == 1 else "map"
            if schedule.repeats > 1:
                checks.warn("R > 1 only repeats the draws when MAP is True, since no chain runs")
        ladder = dataclasses.replace(self._sample.ladder, c0n0=np.zeros(2, dtype=np.int64))
        run = Run(mode, schedule, chains, ladder, self._model.run.exact)
        model = dataclasses.replace(self._model, run=run)
        request = Request.read(
            model.data, XX, pred_n, krige, zcov, Ds2x, sens_p, seed, improv, trace, MAP
        )
        return self._run(
            model, request, runner, model.at_first_rung(self._sample.records.best(), runner)
        )

    def plot(self, *args: Any, **kwargs: Any) -> Any:
        """Draw the fit's predictive surface beside a measure of its uncertainty.

        By default it draws the posterior over one or two inputs, with the others held at their
        medians or `at` given values; see `BaseFit.plot`. Any of R's further arguments, such as
        ``layout="both"``, gives R's plot instead, in which `proj` is a projection. That joins
        or smooths the predictions at X and XX.

        Args:
            pparts: Whether to draw the partition of the MAP tree.
            proj: The one or two inputs to show, by number from 1 or by name; by default the first.
            slice: ``{"x": columns, "z": values}`` keeps the rows with these values, in all inputs
                but two.
            map: Two columns of coordinates, drawn as a line over images; NaN lifts the pen.
            as_: The second panel: None for the width of the 90% interval, "s2" or "ks2" for a
                variance, or a design statistic at XX: "alm", "alc" or "improv".
            center: The first panel: "mean" or "med" with a 90% interval, or "km" with a 95% one.
            layout: "both", the "surf" panel, the "as" panel, or "sens" for a sensitivity analysis,
                which is the default for a fit that has one.
            main: A start for the titles.
            xlab: With `ylab` and `zlab`, labels in place of the data's names.
            pc: Over two inputs, "pc" draws the surface in perspective and "c" as an image.
            gridlen: With `span`, how `interp_loess` spreads the values over an image.
            pXX: Whether to mark the points XX.
            legendloc: Where a legend goes.
            maineff: For "sens": whether to show the main effects, or a matrix of inputs to show
                each one's with its interval.
            mrlayout: For "mrexpsep": "both" fidelities, or only "coarse" or "fine".
            rankmax: The highest rank of improvement to label.
            ax: Axes to draw on, one for each panel. One axes alone gets the first panel, or the
                second if `as_` is given.
            xlim: With `ylim`, the part to show.
            **style: Matplotlib's `color`, `cmap`, `alpha` and the like, for the main drawing.

        Returns:
            The axes, in an array if there are several.
        """
        self._need_samples("plot")
        if self.sens is not None and not args and kwargs.keys() <= {"main", "maineff", "legendloc"}:
            kwargs["layout"] = "sens"
        can_choose = self._from_r is None and not self._model.has_fidelity
        is_plain = (
            not args and kwargs.keys() <= _POSTERIOR_PLOT and np.ndim(kwargs.get("gridlen", 0)) == 0
        )
        if "at" in kwargs or (can_choose and is_plain):
            main = kwargs.pop("main", None)
            axes = super().plot(layout="both", **kwargs)
            for each in np.ravel(axes):
                canvas.label(each, title=canvas.titled(main, each.get_title()))
            return axes
        scene = Scene(self._model, self._map_tree, self._request.XX, self._drawn)
        return classic.plot(scene, self.sens, *args, **kwargs)

    def to_r(self, path: str | os.PathLike[str]) -> None:
        """Write an .rds file that R's `predict`, `plot` and `tgp.trees` accept."""
        self._need_samples("to_r")
        atomic.write_atomically(path, r_writer.to_bytes(self._as_r_list()))

    def _as_r_list(self) -> r_writer.Classed:
        """Its attributes say who made it, and with which sampler."""
        engine, runner = self._model.engine, self._runner()
        fields = {name: None if name == "trees" else self[name] for name in self}
        best = self._best_trees() if self._sample.size else []
        trees = {
            int(each.state.height[0]): tables.tree_columns(engine, each, runner) for each in best
        }
        found = to_r.as_list(fields, trees, self._request.XX)
        own = {"engine": "pytgp", "sampler": self.sampler} if self._from_r is None else {}
        return r_writer.Classed(found.value, found.attributes | own)

    def _mixture(self, purpose: str) -> Mixture:
        if self._from_r:
            checks.warn(
                f"R keeps only the best states of its chain, so this {purpose} rests on the MAP "
                "state alone; predict(MAP=False, BTE=...) returns a fit with a full sample"
            )
        return super()._mixture(purpose)

    def _findings(self) -> list[list[str]]:
        return [*super()._findings(), self._advice]

    @cached_property
    def _advice(self) -> list[str]:
        model = self._model
        is_chain = self._from_r is None and model.run.mode == "chain" and self._sample.size > 0
        is_plain_gp = model.has_gp and not model.has_fidelity and model.settings.corr != "twovar"
        if not (is_chain and is_plain_gp and advice.is_cheap(model.data)):
            return []
        left_out = LeaveOneOut.of(self._mixture("summary").thinned(20), self._runner()).mean
        return advice.held_back(model.data, left_out, self._n_jobs)

    def _tree_frame(self, tree: Tree) -> pd.DataFrame:
        return pd.DataFrame(tables.tree_columns(self._model.engine, tree, self._runner()))

    def _to_document(self) -> Document:
        result = self._model.to_document(self._sample)
        result["data"]["XX"] = self._request.XX
        result["options"] |= self._request.to_document()
        return result | document.of_results(self._drawn, self.sens, self._from_r)

    @classmethod
    def _from_document(cls, entries: Document) -> Self:
        model, sample = TgpModel.from_document(entries)
        request = Request.from_document(
            entries["options"], entries["data"]["XX"], len(model.data.names)
        )
        return cls(model, sample, request, None, *document.to_results(entries, model, request))


def _echo(model: TgpModel, request: Request) -> None:
    (n, d), schedule = model.data.X.shape, model.run.schedule
    print(f"n={n}, d={d}, nn={request.nn}")
    linburn, rungs = schedule.linear_burn_in, len(model.run.ladder.k)
    print(f"BTE={schedule.BTE}, R={schedule.repeats}, linburn={linburn}, rungs={rungs}")
    asked = {name: getattr(request, name) for name in ("pred_n", "krige", "zcov", "Ds2x", "trace")}
    asked |= {"improv": request.improv[0], "sens": request.sens}
    print("computing:", ", ".join(name for name in asked if asked[name]) or "nothing")
    for name, value in vars(model.settings).items():
        if value is not None:
            print(f"  {name} = {np.asarray(value).tolist()}")


@accepts_r_names(None)
def itemps_barplot(
    obj: Fit,
    main: str | None = None,
    xlab: str = "itemps",
    ylab: str = "counts",
    plot_it: bool = True,
    *,
    ax: Any = None,
    **style: Any,
) -> pd.DataFrame:
    """Count the saved samples on each rung of a tempered fit, and draw the counts as bars.

    Args:
        obj: A fit that was made with `itemps`. It needs no trace.
        main: The title.
        xlab: The label of the horizontal axis.
        ylab: The label of the vertical axis.
        plot_it: Whether to draw.
        **style: Matplotlib's properties of the bars.

    Returns:
        A table with the column `bins`, whose index is the rungs' powers k.

    Example:
        >>> times, accel = pytgp.mcycle["times"], pytgp.mcycle["accel"]
        >>> fit = pytgp.btlm(times, accel, bprior="b0", itemps=[1, 0.9, 0.8], seed=1, verb=0)
        >>> len(pytgp.itemps_barplot(fit))
        3
    """
    fit = require_fit("obj", obj, Fit)
    fit._need_samples("itemps_barplot")
    counts = (
        fit.ess.each["count"].to_list() if isinstance(fit.ess, Ess) else [fit._model.run.samples]
    )
    result = pd.DataFrame({"bins": counts}, index=[f"{k:.3g}" for k in fit.itemps.k])
    if checks.flag("plot_it", plot_it):
        plot_counts(result["bins"], ax, style, title=main, xlabel=xlab, ylabel=ylab)
    return result
