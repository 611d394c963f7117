"""The fit of `emulate`."""

from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pytgp._analysis import Posterior, Tree
from pytgp._analysis.groups import Grouping
from pytgp._base import Cost, Floats, Runner, TableLike, accepts_r_names, checks
from pytgp._base.checks import FarPointsWarning
from pytgp._families.emulate import levels, rehearsal, report
from pytgp._families.emulate.cautions import Distances
from pytgp._families.emulate.findings import Findings
from pytgp._families.emulate.log import Entry
from pytgp._families.emulate.model import EmulateModel
from pytgp._families.emulate.polynomials import Polynomials
from pytgp._families.emulate.sample import EnsembleSample
from pytgp._fit import lazy
from pytgp._fit.base import BaseFit
from pytgp._fit.left_out import LeaveOneOut
from pytgp._input import Request
from pytgp._plots import axes, canvas, effects
from pytgp._sampling import Model

_PLOTTED_INPUTS = 8


class EmulateFit(BaseFit):
    """A fit of `emulate`."""

    _MODEL = EmulateModel
    _OWN_FIELDS = ("importance", "members", "outliers", "log", "parts", "trees", "posts")
    _model: EmulateModel
    _sample: EnsembleSample

    @staticmethod
    def _sampled(model: Model, seed: int, runner: Runner) -> EnsembleSample:
        assert isinstance(model, EmulateModel)
        return rehearsal.widened(model, model.sample(seed, runner), runner)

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
            table["crps"] *= model.scaling.scale[k] if model.basis is None else 1
            tables.append(table.assign(output=name))
        return pd.concat(tables, ignore_index=True)

    def _targets(self) -> list[tuple[int, str]]:
        """The number and the name of each."""
        if self._model.basis is None:
            return list(enumerate(self._model.data.responses))
        return [(k, f"component {k + 1}") for k in range(self._model.targets.shape[1])]

    @property
    def outliers(self) -> Any:
        """The rows that were set aside, by their positions from 0 in the table that was given,
        incomplete rows included. Several outputs have theirs by name."""
        model = self._model
        rows = [model.positions[each] for each in self._sample.states.set_aside]
        if not model.several:
            return rows[0]
        return dict(
            zip(
                model.data.responses,
                rows if model.basis is None else rows[:1] * self.q,
                strict=True,
            )
        )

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
                f"{share:.0%} of XX lies far from any run. The fit knows little there, and even "
                "its intervals may be wrong",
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
        hold far too few of the rows.
        """
        found = (
            self._found
            if n_jobs is None
            else Findings(self._model, self._sample, self._runner(n_jobs))
        )
        table = found.validation.accuracy
        rows = np.array([len(found.validation.hardest(j).rows) for j in range(self.q)])
        least = 0.85 - 3 * np.sqrt(0.9 * 0.1 / rows)
        ok = (table["coverage"] >= least) & (table["r2"] > -5 / rows)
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
                average effect, and predicted against observed. "curves" shows outputs along an
                axis of their own. "sens" shows a sensitivity analysis. The default suits the data.
        """
        sliced = {"proj": proj, "at": at, "gridlen": gridlen}
        if layout is None and any(value is not None for value in sliced.values()):
            layout = "both"
        elif layout is None and self._request.sens is not None and outputs is None:
            layout = "sens"
        elif layout is None and self._model.basis is not None and outputs is None:
            layout = "curves"
        elif layout is None:
            inputs = self._model.sites.inputs
            layout = "both" if len(inputs) <= 2 else "effects"
        layout = checks.choice(
            "layout", layout, ("both", "effects", "curves", "sens"), prefix=False
        )
        if layout in ("both", "sens"):
            return super().plot(
                proj, outputs, at=at, gridlen=gridlen, pparts=pparts, layout=layout, ax=ax
            )
        for name, value in sliced.items():
            checks.require(value is None, name, value, f"be None when layout is {layout!r}")
        checks.require(pparts is True, "pparts", pparts, f"be left out when layout is {layout!r}")
        first = canvas.chosen_outputs(outputs, self._model.data.responses)[0]
        check = self._found.validation.hardest(first)
        rows, means, variances = check.rows, check.means, check.variances
        observed = self._model.data.Y[rows]
        if layout == "curves":
            checks.require(outputs is None, "outputs", outputs, "be None when layout is 'curves'")
            return effects.plot_curves(observed, means, np.sqrt(variances), ax)
        panels = [
            effects.Output(
                self._model.data.responses[j],
                self._effects(j),
                observed[:, j],
                means[:, j],
                np.sqrt(variances[:, j]),
            )
            for j in canvas.chosen_outputs(outputs, self._model.data.responses)
        ]
        return effects.plot_effects(panels, ax)

    def _effects(self, output: int) -> list[effects.Effect]:
        """Of the inputs that matter most. With several outputs, each has room for fewer."""
        shares, inputs = self._found.importance.iloc[:, output].to_numpy(), self._model.sites.inputs
        chosen = np.argsort(-shares, kind="stable")[: _PLOTTED_INPUTS if self.q == 1 else 4]
        chosen = chosen[: max(np.sum(shares >= report.MATTERS), 1)]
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
        target = output if self._model.basis is None else 0
        edges = (
            self._found.edges(target) if self._found.edge_share(target) >= report.NOTABLE else []
        )
        return [
            Polynomials.of(each).at(self._model.to_unit(points)) @ each.tilted for each in edges
        ]

    def _tree_of(self, output: int) -> Tree:
        """One of its trees, if they have much weight. A basis shows its first component's."""
        target = output if self._model.basis is None else 0
        is_tree = self._found.tree_share(target) >= report.NOTABLE
        return Tree(self._model, self._found.typical(target, is_tree=is_tree))
