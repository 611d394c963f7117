"""One of tgp's models: its data and priors, and the running of its chains."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self, get_args

import numpy as np
import pandas as pd

from pytgp import _engine
from pytgp._analysis import Tree
from pytgp._base import Cost, Document, Floats, Ints, Runner, cached_property, checks, memory
from pytgp._base.documents import check, shaped
from pytgp._families.tgp import priors, tables
from pytgp._families.tgp.ladder import read_ladder
from pytgp._families.tgp.params import Params, checked, grows
from pytgp._families.tgp.sample import Ess, TgpSample, TgpStates
from pytgp._families.tgp.settings import Mode, Run
from pytgp._input import Observations, Scaling, Schema
from pytgp._input.points import Box, require_full_rank
from pytgp._input.schedule import read_schedule
from pytgp._sampling import Model, States, kernels
from pytgp._sampling.sample import Sample, count_moves, run_chains

#: R restarts a chain after this many rejected range proposals in a row.
_STUCK = 1000
#: What to predict while a chain runs, and at which points.
Alongside = tuple["_engine.Request", Floats]


@dataclass(frozen=True)
class TgpModel(Model):
    settings: Params
    #: The points that supply the split values and the bounding box.
    Xsplit: Floats
    m0r1: bool
    run: Run

    family: ClassVar[str] = "tgp"
    has_trees: ClassVar[bool] = True
    samples_trees: ClassVar[bool] = True

    @property
    def name(self) -> str:
        if not self.has_gp:
            constant = self.settings.meanfn == "constant"
            return "blm" if not self.treed else "bcart" if constant else "btlm"
        return ("btgp" if self.treed else "bgp") + ("llm" if self.can_turn_linear else "")

    @property
    def treed(self) -> bool:
        return grows(self.settings.tree)

    @property
    def has_gp(self) -> bool:
        return priors.linear_prior(self.settings)[0] >= 0

    @property
    def can_turn_linear(self) -> bool:
        return priors.linear_prior(self.settings)[0] > 0

    @property
    def leaf_inputs(self) -> int:
        """How many leading columns the leaves see: `basemax`."""
        return int(self.settings.tree[4])

    @property
    def sampler(self) -> str:
        return "exact" if self.run.exact else "tgp"

    @property
    def split_points(self) -> Floats:
        return self.Xsplit

    @cached_property
    def scaling(self) -> Scaling:
        box = Box.around(self.Xsplit)
        return Scaling.by_range(box, self.data.Z) if self.m0r1 else Scaling.unchanged(box)

    @cached_property
    def engine(self) -> _engine.Model:
        candidates = self.scaling.box.to_unit(self.Xsplit)
        prior = priors.priors(self.settings, exact=self.run.exact)
        return _engine.Model(
            self.unit, self.working[:, 0], candidates, prior, kernels.instruction_set()
        )

    def emulator(self, states: States, variance: str = "full") -> _engine.Emulator:
        return _engine.treed_emulator(self.engine, states, variance)

    # ---- Checks ----

    def checked(self) -> Self:
        """Raise unless the model can be fitted to the data."""
        self.run.check(self.settings)
        largest = np.abs(self.Xsplit).max()
        checks.require(largest < 1e300, "X and XX", largest, "be below 1e300 in size")
        self.data.check_magnitudes("Z")
        self.unit_points(self.Xsplit, "X and XX")
        params, X = self.settings, self.data.X[:, : self.leaf_inputs]
        fixed_nugget = priors.kernel(params, exact=self.run.exact)["fixed_nugget"]
        if self.run.exact:
            self._check_proper(fixed_nugget)
        if params.meanfn == "linear":
            remedy = "Drop a column, lower basemax,"
            require_full_rank(self.unit[:, : self.leaf_inputs], self.data.names, remedy)
        interpolates = (
            fixed_nugget and params.gd[0] == 0 and self.has_gp and params.corr != "twovar"
        )
        if interpolates and (distinct := len(np.unique(X, axis=0))) < len(X):
            raise ValueError(
                f"X must not repeat a row when the nugget is fixed at 0; got {distinct} "
                f"distinct rows in {len(X)}. Fix it at a small positive gd[0] instead"
            )
        return self

    def _check_proper(self, fixed_nugget: bool) -> None:
        params = self.settings
        for name in ("d_lam", "nug_lam"):
            rule = "be 'fixed' for sampler='exact', which does not sample the mixtures' parameters"
            checks.require(isinstance(params[name], str), name, params[name], rule)
        for name in ("d_p", "nug_p", "delta_p", "nugf_p"):
            unused = params[name] is None or (name == "nug_p" and fixed_nugget)
            rule = "have positive shapes for sampler='exact', which needs a proper prior"
            checks.require(unused or params[name][::2].all(), name, params[name], rule)

    def with_rows(self, rows: Ints, seed: int, runner: Runner) -> Self:
        """Under R's sampler the box and the split values stay, as if the other rows were XX."""
        if self.run.mode != "chain":
            raise ValueError(
                "this fit came from predict, and ran no chain; use the fit that it came from"
            )
        data, run = self.data.take(rows), self.run
        return type(self)(
            data, self.settings, data.X if run.exact else self.Xsplit, self.m0r1, run
        ).checked()

    def cost(self, threads: int) -> Cost:
        """A round factors a leaf twice. A tree may soon make its leaves smaller."""
        if not self.has_gp:
            return Cost(faster="use a shorter BTE, or fewer points in XX")
        faster = "use emulate, which suits any number of rows, or a shorter BTE"
        return Cost.of_factoring(2 * self.steps, len(self.data.X), threads, faster)

    def check_memory(self, threads: int, predicting: bool = False) -> None:
        n, run = len(self.data.X), self.run
        if self.has_gp or self.settings.corr == "twovar":
            # A chain holds three triangles of K, or five if exact, and a predicting thread two.
            triangles = (5 if run.exact else 3) * min(
                run.chains, threads
            ) + 2 * threads * predicting
            way_out = "use emulate, btlm or bcart, which need no n by n matrix"
            memory.reserve(triangles * n**2 / 2, f"a GP leaf of {n:,} rows", way_out)

    # ---- Sampling ----

    @property
    def steps(self) -> int:
        return self.run.chains * self.run.rounds

    def sample(
        self,
        seed: int,
        runner: Runner,
        start: TgpStates | None = None,
        alongside: Alongside | None = None,
    ) -> TgpSample:
        """Predictions that are made alongside the chain are left in the extra "summaries"."""
        run, ladder = self.run, self.run.ladder
        if start is not None and run.mode != "chain":
            extras: Document = {"moves": np.zeros((2, 4))}
            return TgpSample(
                states=start, best_states=start, ladder=ladder, copies=run.samples, extras=extras
            )
        chains = run_chains(
            partial(self._chain, start, alongside), run.chains, run.rounds, seed, runner
        )
        rejections = max(chain["longest_rejection_run"] for chain in chains)
        if rejections >= _STUCK:
            checks.warn(
                f"the chain rejected {rejections:,} range proposals in a row, so it is probably "
                "stuck; a larger nugget usually frees it"
            )
        states = TgpStates.join([TgpStates(**chain["states"]) for chain in chains])
        if len(states) == 0:
            checks.warn("BTE has T = B, so no sample was saved and there is no MAP tree")
            best = TgpStates(**chains[-1]["last"])
        else:
            best = (states if start is None else TgpStates.join([start, states])).best_by_height()
        visits = sum(chain["counts"] - ladder.counts for chain in chains)
        pk = np.mean([chain["pk"] for chain in chains], axis=0)
        pooled = dataclasses.replace(ladder, pk=pk, counts=ladder.counts + visits)
        extras = {"moves": count_moves(chains), "summaries": chains[0]["summaries"]}
        return TgpSample(
            states=states, best_states=best, ladder=pooled, chains=run.chains, extras=extras
        )

    def _chain(
        self, start: TgpStates | None, alongside: Alongside | None, seed: int, runner: Runner
    ) -> "_engine.Draws":
        request, points = alongside or (None, self.unit[:0])
        schedule, ladder = self.run.schedule, self.run.ladder
        return _engine.run_chain(
            self.engine, schedule, ladder, start, seed, request, points, runner
        )

    def at_first_rung(self, state: TgpStates, runner: Runner) -> TgpStates:
        """The state at the temperature where a chain starts, which is the one nearest 1."""
        k = self.run.ladder.k
        rung = np.argmin(np.abs(k - 1), keepdims=True)
        if state.temperature[0] != k[rung]:
            moved = dataclasses.replace(state, temperature=k[rung])
            state = TgpStates(**_engine.evaluate(self.engine, moved, runner)["states"])
        return dataclasses.replace(state, rung=rung)

    # ---- Reports ----

    def leaf_parameters(self, states: States) -> pd.DataFrame:
        return tables.leaf_frame(self.engine, states.leaves)

    def parameters(self, states: States) -> pd.DataFrame:
        """Those that vary, with names that ArviZ can use."""
        assert isinstance(states, TgpStates)
        frame = tables.shared_frame(self.engine, self.settings, states, precision=False).add_prefix(
            "hier."
        )
        if not self.treed:
            frame = frame.join(self.leaf_parameters(states).drop(columns=["lambda", "ldetK"]))
        return frame.loc[:, frame.nunique() > 1].rename(columns=lambda name: name.replace(".", "_"))

    def has_moved(self, states: States) -> bool:
        """Gibbs steps change the log posterior even while every other proposal is rejected."""
        correlations = self.leaf_parameters(states).filter(regex="^(d|nug)").drop_duplicates()
        frozen = self.has_gp and len(correlations) <= states.leaf_counts[0]
        return super().has_moved(states) and not frozen

    def describe(self, sample: Sample) -> tuple[list[str], list[str]]:
        assert isinstance(sample, TgpSample)
        names = ("meanfn", "bprior", "corr") if self.has_gp else ("meanfn", "bprior")
        run, settings = self.run, [f"{name}={self.settings[name]!r}" for name in names]
        if run.exact:
            settings.append("sampler='exact'")
        if run.chains > 1:
            settings.append(f"chains={run.chains}")
        drawn = f"{run.samples:,} (BTE={run.schedule.BTE}, R={run.schedule.repeats})"
        lines = [f"samples:  {drawn if run.mode == 'chain' else 'the MAP state alone'}"]
        if isinstance(ess := sample.effective_size(), Ess):
            lines.append(f"tempering: {len(sample.ladder.k)} rungs, ESS {ess.combined:.1f}")
        return settings, lines

    def describe_leaves(self, state: States, runner: Runner) -> list[str]:
        leaves = pd.DataFrame(tables.leaves_with_regressions(self.engine, state, runner))
        switches = state.leaves[:, self.engine.switch_columns()]
        members = Tree(self, state).members(self.data.X)
        return [
            f"mean {self.data.Z[rows].mean():.4g}, {self._describe_leaf(leaf, on)}"
            for (_, leaf), on, rows in zip(leaves.iterrows(), switches, members, strict=True)
        ]

    def _describe_leaf(self, leaf: "pd.Series[float]", switches: Floats) -> str:
        names, nugget = self.data.names, leaf.get("nug", leaf.get("nugc", 0.0))
        box, centre, scale = self.scaling.box, self.scaling.centre[0], self.scaling.scale[0]
        if switches.any() and self.settings.corr != "twovar":
            curved = ", ".join(name for name, on in zip(names, switches, strict=False) if on)
            kind = "GP" if switches.all() else f"GP in {curved}"
            return f"{kind}, noise sd {scale * np.sqrt(leaf['s2'] * nugget):.3g}"
        intercept, *unit_slopes = scale * leaf.filter(regex="^bmu").to_numpy(dtype=float)
        slopes = unit_slopes / box.width[: len(unit_slopes)]
        text = f"{centre + intercept - slopes @ box.low[: len(slopes)]:.4g}"
        for slope, name in zip(slopes, names, strict=False):
            text += f" {'-' if slope < 0 else '+'} {abs(slope):.4g} {name}"
        noise = scale * np.sqrt(leaf["s2"] * (1 + nugget))
        return f"{self.data.response} = {text}, noise sd {noise:.3g}"

    # ---- Files ----

    def to_document(self, sample: Sample) -> Document:
        assert isinstance(sample, TgpSample)
        data, run, (tried, accepted) = self.data, self.run, sample.extras["moves"].astype(np.int64)
        return {
            "data": data.schema.to_document()
            | {"X": data.X, "Z": data.Z, "Xsplit": self.Xsplit, "response": data.response}
            | {"m0r1": self.m0r1, "exact": run.exact},
            "params": vars(self.settings),
            "options": {"mode": run.mode, "chains": run.chains, "BTE": run.schedule.BTE}
            | {"R": run.schedule.repeats, "linburn": run.schedule.linear_burn_in},
            "sample": {"states": sample.states.arrays(), "records": sample.records.arrays()}
            | {"itemps": vars(sample.ladder), "tried": tried, "accepted": accepted},
        }

    @classmethod
    def without_sample(cls, document: Document) -> Self:
        """`from_document`, for a document that has no states yet."""
        entry, options = document["data"], document["options"]
        schema = Schema.from_document(entry)
        n, d = len(entry["X"]), len(schema.names)
        X, Z = shaped(entry["X"], "X", n, d), shaped(entry["Z"], "Z", n)
        Xsplit = shaped(entry["Xsplit"], "Xsplit", len(entry["Xsplit"]), d)
        check(n > 0 and all((np.abs(x) < 1e300).all() for x in (X, Xsplit)), "X")
        check((np.abs(Z) < 1e100).all() and isinstance(entry["response"], str), "Z")
        check(options["mode"] in get_args(Mode), "an option")
        BTE, linburn = options["BTE"], checks.flag("linburn", options["linburn"])
        run = Run(
            mode=options["mode"],
            schedule=read_schedule(BTE, options["R"], linburn, whole_samples=BTE[0] == BTE[1]),
            chains=checks.whole("chains", options["chains"], 1),
            ladder=read_ladder(document["sample"]["itemps"]),
            exact=checks.flag("exact", entry["exact"]),
        )
        data = Observations({"X": schema}, X, Z[:, None], (entry["response"],))
        model = cls(
            data, checked(document["params"], d), Xsplit, checks.flag("m0r1", entry["m0r1"]), run
        )
        model.unit_points(X, "X")
        return model

    @classmethod
    def from_document(cls, document: Document) -> tuple[Self, TgpSample]:
        model, entry = cls.without_sample(document), document["sample"]
        run, states, best = model.run, model._read(entry["states"]), model._read(entry["records"])
        samples = run.samples if document["from_r"] is None else 1  # R keeps no chain.
        count, copies = (samples, 1) if run.mode == "chain" else (1, samples)
        check(len(best) > 0 and len(states) == count, "the number of states")
        moves = np.array([shaped(entry[name], name, 4) for name in ("tried", "accepted")])
        counts: Document = {"copies": copies, "chains": run.chains, "extras": {"moves": moves}}
        return model, TgpSample(states=states, best_states=best, ladder=run.ladder, **counts)

    def _read(self, entry: Document) -> TgpStates:
        states, k = TgpStates.from_document(entry, len(self.data.names)), self.run.ladder.k
        check(((states.rung >= 0) & (states.rung < len(k))).all(), "a rung")
        check((states.temperature == k[states.rung]).all(), "a temperature")
        check((states.lpost < np.inf).all() and (states.tlpost < np.inf).all(), "a log posterior")
        if len(states):
            check((_engine.heights(self.engine, states) == states.height).all(), "a tree's height")
        return states
