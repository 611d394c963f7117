"""The settings that several model families share, and their checks."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from pytgp import _engine
from pytgp._base import Pair, Record, checks
from pytgp._base.checks import HUGE, TINY, require
from pytgp._input.schedule import read_chains, read_schedule
from pytgp._sampling import kernels

#: Fixed at a value; sampled; or "auto", which is tiny unless repeated inputs prove there is noise.
Nugget = float | Literal["learn", "auto"]


@dataclass(frozen=True)
class ChainSettings(Record):
    """The arguments of a model with a kernel from the engine's table, sampled by Markov chains."""

    meanfn: str
    corr: str
    power: float | None
    nu: float | None
    nugget: Any
    d_p: tuple[float, ...]
    nug_p: tuple[float, ...]
    s2_p: Pair
    BTE: tuple[int, int, int]
    chains: int

    def _checked(self, family: str, nugget_words: tuple[str, ...]) -> Self:
        offered = kernels.offered(family)
        corr = checks.choice("corr", self.corr, list(offered), prefix=False)
        schedule = read_schedule(self.BTE, 1, False, whole_samples=False)
        return dataclasses.replace(
            self,
            meanfn=checks.choice("meanfn", self.meanfn, ("constant", "linear")),
            corr=corr,
            power=_read_power(offered[corr], self.power),
            nu=_read_smoothness(offered[corr], self.nu),
            nugget=read_nugget(self.nugget, nugget_words),
            d_p=read_mixture("d_p", self.d_p),
            nug_p=read_mixture("nug_p", self.nug_p),
            s2_p=read_variance_prior(self.s2_p),
            BTE=schedule.BTE,
            chains=read_chains(self.chains, schedule),
        )


def require_exact(sampler: object) -> None:
    is_exact = isinstance(sampler, str) and sampler == "exact"
    require(is_exact, "sampler", sampler, "be 'exact'; only R's models have another")


def read_nugget(value: object, words: tuple[str, ...]) -> Any:
    rule = f"be {', '.join(map(repr, words))} or a number from 1e-12 to 1e6"
    if isinstance(value, str):
        require(value in words, "nugget", value, rule)
        return str(value)
    require(not isinstance(value, bool | np.bool_), "nugget", value, rule)
    number = checks.array("nugget", value, rule)
    require(number.size == 1 and 1e-12 <= number.item() <= 1e6, "nugget", value, rule)
    return float(number.item())


def nugget_for_prior(nugget: Any, name: str, prior: Any, default: tuple[float, ...]) -> Any:
    """Whoever gives the nugget a prior wants it learned."""
    if np.array_equal(checks.array(name, prior), default):
        return nugget
    require(isinstance(nugget, str), name, prior, "be left out when the nugget is fixed")
    return "learn" if nugget == "auto" else nugget


def read_mixture(name: str, value: object) -> tuple[float, ...]:
    """An even mixture of two gamma distributions, or one alone."""
    numbers = checks.numbers(name, value, 2, 4)
    usable = numbers.min() >= TINY and numbers.max() < HUGE
    require(usable, name, value, "be one or two (shape, rate) pairs of positive numbers")
    return tuple(np.resize(numbers, 4).tolist())


def read_variance_prior(value: object) -> Pair:
    degrees, scale = checks.numbers("s2_p", value, 2).tolist()
    usable = 0 <= degrees < 1e9 and 1e-12 <= scale < 1e12
    require(
        usable, "s2_p", value, "be degrees of freedom from 0 to 1e9, and a scale from 1e-12 to 1e12"
    )
    return degrees, scale


def _read_smoothness(kernel: "_engine.KernelInfo", nu: object) -> float | None:
    if kernel["setting"] != "nu":
        require(nu is None, "nu", nu, "be None unless corr is 'matern'")
        return None
    smoothness = checks.number("nu", 2.5 if nu is None else nu)
    require(TINY <= smoothness < HUGE, "nu", nu, f"be positive ({TINY:g} to {HUGE:g})")
    return smoothness


def _read_power(kernel: "_engine.KernelInfo", power: object) -> float | None:
    if kernel["setting"] != "power":
        rule = f"be left out, since corr={kernel['corr']!r} has none"
        require(power is None, "power", power, rule)
        return None
    if kernel["has_terms"]:
        require(checks.number("power", power) in (1, 2), "power", power, "be 1 or 2")
    exponent = checks.number("power", 1.5 if power is None else power)
    require(0.01 <= exponent <= 2, "power", power, "be from 0.01 to 2")
    return exponent
