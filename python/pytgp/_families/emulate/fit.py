"""The fit of `emulate`."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from pytgp._analysis import Posterior, Tree, posterior_at
from pytgp._analysis.groups import Grouping
from pytgp._base import Cost, Floats, Runner, TableLike, accepts_r_names, cached_property, checks
from pytgp._base.checks import FarPointsWarning
from pytgp._families.emulate import levels, report, wording
from pytgp._families.emulate.cautions import Distances
from pytgp._families.emulate.findings import Findings
from pytgp._families.emulate.log import Entry
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._families.emulate.sharing import choice
from pytgp._fit import lazy
from pytgp._fit.base import BaseFit
from pytgp._fit.left_out import LeaveOneOut
from pytgp._input import Request
from pytgp._plots import axes, canvas, effects, slices
from pytgp._plots import fields as field_plots
from pytgp._sampling import Model

_PLOTTED_INPUTS = 8
_LAYOUTS = ("both", "effects", "curves", "maps", "panels", "sens")


class EmulateFit(BaseFit):
    """A fit of `emulate`."""

    _MODEL = EmulateModel
    _OWN_FIELDS = ("importance", "members", "outliers", "log", "parts", "trees", "posts")
    _model: EmulateModel
    _sample: EnsembleSample

    @staticmethod
    def _sampled(model: Model, seed: int, runner: Runner) -> choice.Fitted:
        assert isinstance(model, EmulateModel)
        return choice.fitted(model, seed, runner)

    @cached_property
    def _found(self) -> Findings:
        return Findings(self._model, self._sample, self._runner())

    @property
    def importance(self) -> "pd.Series[float] | pd.DataFrame":
        """For each input, the share of the prediction's variance that involves it, when the inputs
        are independent and each varies as it does in X. Several outputs have a column each."""
        table = self._found.importance.copy()
        return table if self._model.several else table.iloc[:, 0]

    @property
    def members(self) -> pd.DataFrame:
        """The kinds of process in each output's or component's ensemble, and their weights."""
        tables = [self._found.members(k).assign(output=name) for k, name in self._targets()]
        return pd.concat(tables, ignore_index=True)

    @property
    def log(self) -> pd.DataFrame:
        """What the search tried, in order, and what came of it. docs/emulate.md explains it."""
        model, columns, tables = self._model, [each.name for each in fields(Entry)], []
        for k, name in self._targets():
            table = pd.DataFrame(self._sample.extras["logs"][k], columns=columns)
            table = table.astype(dict.fromkeys(("log_evidence", "crps", "weight"), np.float64))
            table["crps"] *= 1 if model.has_components else model.scaling.scale[k]
            tables.append(table.assign(output=name))
        return pd.concat(tables, ignore_index=True)

    def _targets(self) -> list[tuple[int, str]]:
        """The number and the name of each."""
        if not self._model.has_components:
            return list(enumerate(self._model.data.responses))
        return [(k, f"component {k + 1}") for k in range(len(self._sample.states.by_target))]

    @property
    def outliers(self) -> Any:
        """The rows that were set aside, by their positions from 0 in the table that was given,
        incomplete rows included. Several outputs have theirs by name."""
        model = self._model
        rows = [model.positions[each] for each in self._sample.states.set_aside]
        if not model.several:
            return rows[0]
        rows = rows[:1] * self.q if model.has_components else rows
        return dict(zip(model.data.responses, rows, strict=True))

    @cached_property
    def cheaper(self) -> "EmulateFit | None":
        """With `fidelity`, the fit of the next cheaper code. Otherwise None."""
        guide, request = self._model.guide, Request.of_nothing(self._request.seed)
        return (
            None if guide is None else EmulateFit(guide.model, guide.sample, request, self._n_jobs)
        )

    @accepts_r_names()
    def posterior(
        self,
        XX: TableLike = None,
        *,
        noise: bool = True,
        n_jobs: int | None = None,
        executor: Any = None,
    ) -> Posterior:
        """As `BaseFit.posterior`. With `fidelity`, all of XX may also be at one cheaper level."""
        if self.cheaper is not None and XX is not None and not lazy.is_lazy(XX):
            ((column, (*_, own)),) = self._model.settings.fidelity.items()
            asked = levels.asked_for(XX, column, self._model.data)
            if asked not in (None, own) and asked in self._model.settings.fidelity[column]:
                return self.cheaper.posterior(XX, noise=noise, n_jobs=n_jobs, executor=executor)
        return super().posterior(XX, noise=noise, n_jobs=n_jobs, executor=executor)

    def _check_points(self, posterior: Posterior) -> None:
        if share := self._distances.share_far(posterior._unit):
            checks.warn(
                f"{max(share, 0.01):.0%} of XX lies far from any run. The fit knows little there, "
                "and even its intervals may be wrong",
                FarPointsWarning,
            )

    @cached_property
    def _distances(self) -> Distances:
        return Distances(self._model, self._sample)

    def _grouping_to_leave_out(self) -> Grouping | None:
        """That which it predicts worst."""
        if not self._sample.extras["held_out"]:
            return super()._grouping_to_leave_out()
        return self._model.groupings[self._found.validation.hardest_grouping]

    @accepts_r_names()
    def loo(self, *, n_jobs: int | None = None) -> LeaveOneOut:
        """Predict each row from the others. The members stay as they are, and a row's replicates
        and its group stay in, so it is more optimistic than `diagnostics`."""
        runner, members = self._runner(n_jobs), self._sample.states.by_target
        neighbours = [
            max(getattr(leaf.solver, "neighbours", 0) for leaf in each.leaves)
            for own in members
            for each in own
        ]
        seconds = 1e-8 * self._model.sites.count * np.sum(np.square(neighbours)) / runner.threads
        with runner.progress(
            "loo", 1, Cost(seconds, "call diagnostics(), which leaves out a sample of the rows")
        ):
            return super().loo(n_jobs=n_jobs)

    @accepts_r_names()
    def diagnostics(self, *, n_jobs: int | None = None) -> pd.DataFrame:
        """How well each output is predicted when rows are left out, since no long chain is run.

        The figures are from the hardest way of leaving rows out, which `left_out` names.
        `ok` says that the prediction is no worse than the mean, and that its 90% intervals do not
        hold far too few of the rows. An output that has no values has NaN, and is `ok`.
        """
        found = (
            self._found
            if n_jobs is None
            else Findings(self._model, self._sample, self._runner(n_jobs))
        )
        table = found.validation.accuracy
        rows = found.validation.counts
        least = 0.85 - 3 * np.sqrt(0.9 * 0.1 / rows.clip(1))
        ok = (table["coverage"] >= least) & (table["r2"] > -5 / rows.clip(1)) | (rows == 0)
        return table.drop(columns="left_out").assign(ok=ok, left_out=table["left_out"])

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
        """Draw the fit, and return the axes.

        Args:
            layout: "both" shows the prediction and its uncertainty over one or two inputs; see
                `BaseFit.plot` for that and the other arguments. "effects" shows each input's
                average effect, and predicted against observed. "curves" and "maps" show left-out
                runs of a curve or a field, or with `at` the prediction at those inputs. "panels"
                has predicted against observed for the `outputs`, or else for the worst of them.
                "sens" shows a sensitivity analysis. The default suits the data.
        """
        sliced = {"proj": proj, "at": at, "gridlen": gridlen}
        if layout is None:
            is_sliced = any(value is not None for value in sliced.values())
            layout = "both" if is_sliced else self._usual_layout(outputs)
        layout = checks.choice("layout", layout, _LAYOUTS, prefix=False)
        if layout in ("both", "sens"):
            return super().plot(
                proj, outputs, at=at, gridlen=gridlen, pparts=pparts, layout=layout, ax=ax
            )
        is_whole = layout in ("curves", "maps")
        unused = sliced | {"at": None, "outputs": outputs} if is_whole else sliced
        for name, value in unused.items():
            checks.require(value is None, name, value, f"be None when layout is {layout!r}")
        checks.require(pparts is True, "pparts", pparts, f"be left out when layout is {layout!r}")
        if is_whole:
            return self._plot_whole_runs(layout, at, ax)
        responses = self._model.data.responses
        chosen = canvas.chosen_outputs(outputs, responses)
        runs = self._left_out_runs(chosen[0])
        if layout == "panels":
            return field_plots.plot_panels(responses, runs, None if outputs is None else chosen, ax)
        panels = [
            effects.Output(
                responses[j],
                self._effects(j),
                runs.observed[:, j],
                runs.predicted[:, j],
                runs.interval[..., j],
            )
            for j in chosen
        ]
        return effects.plot_effects(panels, ax)

    def _usual_layout(self, outputs: Any) -> str:
        model, kind = self._model, self._model.layout.kind
        if outputs is None and self._request.sens is not None:
            return "sens"
        is_many = model.has_components or self.q > model.policy.most_unshared_outputs
        if outputs is None and kind == "map":
            return "maps"
        if outputs is None and is_many:
            is_named = kind == "numbers" and self.q > model.policy.most_unshared_outputs
            return "panels" if is_named else "curves"
        return "both" if len(model.sites.inputs) <= 2 else "effects"

    def _left_out_runs(self, output: int) -> field_plots.LeftOut:
        """In the way that is hardest for that output."""
        model, check = self._model, self._found.validation.hardest(output)
        limits = model.limits(self._sample.states)
        return field_plots.LeftOut(
            model.data.Y[check.rows], check.means, np.sqrt(check.variances), limits
        )

    def _plot_whole_runs(self, layout: str, at: Any, ax: Any) -> Any:
        outputs = self._model.layout
        rule = f"not be 'maps', since the outputs have the shape {outputs.shape}"
        checks.require(layout == "curves" or outputs.kind == "map", "layout", layout, rule)
        if at is None:
            plot = field_plots.plot_curves if layout == "curves" else field_plots.plot_maps
            return plot(outputs, self._left_out_runs(0), ax)
        point, where = slices.one_point(self._model, at)
        found = posterior_at(self._all_states, point[None], noise=True, runner=self._runner())
        if layout == "maps":
            return field_plots.plot_map(outputs, found.mean.ravel(), found.std.ravel(), where, ax)
        interval = found.quantile([0.05, 0.95]).reshape(2, -1)
        return field_plots.plot_curve(outputs, found.mean.ravel(), interval, where, ax)

    def _effects(self, output: int) -> list[effects.Effect]:
        """Of the inputs that matter most. With several outputs, each has room for fewer."""
        shares, inputs = self._found.importance.iloc[:, output].to_numpy(), self._model.sites.inputs
        chosen = np.argsort(-shares, kind="stable")[: _PLOTTED_INPUTS if self.q == 1 else 4]
        chosen = chosen[: max(np.sum(shares >= wording.MATTERS), 1)]
        found = [(k, *self._found.effect(inputs[k])) for k in chosen]
        return [
            effects.Effect(
                inputs[k].name,
                shares[k],
                places,
                values[:, output],
                self._scale(inputs[k].columns.start),
            )
            for k, places, values in found
        ]

    def _scale(self, column: int) -> str:
        if axes.input_at(self._model, column).shows_as_date:
            return "date"
        return "log" if column in self._model.log_columns else "linear"

    def _findings(self) -> list[list[str]]:
        return report.paragraphs(self._found)

    def _boundary_sums(self, output: int, points: Floats) -> list[Floats]:
        target = 0 if self._model.has_components else output
        edges = (
            self._found.edges(target) if self._found.edge_share(target) >= wording.NOTABLE else []
        )
        return [
            Polynomials.of(each).at(self._model.to_unit(points)) @ each.tilted for each in edges
        ]

    def _tree_of(self, output: int) -> Tree:
        """One of its trees, if they have much weight. A basis shows its first component's."""
        target = 0 if self._model.has_components else output
        is_tree = self._found.tree_share(target) >= wording.NOTABLE
        return Tree(self._model, self._found.typical(target, is_tree=is_tree))
