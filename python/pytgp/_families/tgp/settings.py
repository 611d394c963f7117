"""How the chain of one of tgp's models is run."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from pytgp._base import checks
from pytgp._families.tgp.ladder import Itemps, is_tempered, read_ladder
from pytgp._families.tgp.named_models import require_linear_limit
from pytgp._families.tgp.params import Params
from pytgp._input.schedule import Schedule, read_chains, read_schedule

#: "chain" runs the sampler, "map" draws from the MAP state, and "kriging" reads it exactly.
Mode = Literal["chain", "map", "kriging"]


@dataclass(frozen=True)
class Run:
    mode: Mode
    schedule: Schedule
    chains: int
    ladder: Itemps
    #: Whether the sampler is "exact", and so has none of R's peculiarities.
    exact: bool

    @classmethod
    def read(
        cls, BTE: Any, R: int, itemps: Any, sampler: str, chains: int, linburn: bool = False
    ) -> Self:
        schedule = read_schedule(BTE, R, checks.switch("linburn", linburn), whole_samples=True)
        exact = checks.choice("sampler", sampler, ("tgp", "exact"), prefix=False) == "exact"
        return cls("chain", schedule, read_chains(chains, schedule), read_ladder(itemps), exact)

    @property
    def samples(self) -> int:
        return self.chains * self.schedule.saved

    @property
    def rounds(self) -> int:
        """Of one chain."""
        schedule = self.schedule
        if self.mode != "chain":
            return 0
        rounds = schedule.repeats * (schedule.total + schedule.burn_in * schedule.linear_burn_in)
        adapts_ladder = len(self.ladder.k) > 1 and self.ladder.c0n0.all()
        return rounds + (schedule.total - schedule.burn_in if adapts_ladder else 0)

    def check(self, params: Params) -> None:
        """Raise unless these priors can be sampled in this way."""
        tempered = is_tempered(self.ladder)
        if self.schedule.linear_burn_in:
            require_linear_limit(params.corr, "with linburn")
        if params.bprior == "bflat" and self.exact:
            rule = "not be the improper 'bflat' when sampler='exact' is tempered"
            checks.require(not tempered, "bprior", params.bprior, rule)
        elif params.bprior == "bflat":
            rule = "be positive under the improper bprior 'bflat'"
            checks.require(self.ladder.k[-1] > 0, "itemps k", self.ladder.k, rule)
        if tempered and params.bprior != "b0":
            checks.warn(f"tempering works best with bprior='b0'; got {params.bprior!r}")
