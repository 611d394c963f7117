"""Checks of the settings that the model families share."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from pytgp._input import checks
from pytgp._input.checks import require
from pytgp._input.options import read_chains, read_schedule
from pytgp._input.params import HUGE, TINY
from pytgp._run.records import Kernel, Pair, Schedule
from pytgp._types import Floats

#: Fixed at a value; sampled; or "auto", which is tiny unless repeated inputs prove there is noise.
Nugget = float | Literal["learn", "auto"]
#: The engine's name for a correlation, where it differs.
_FAMILIES = {
    "sqexp": "powexp",
    "matern": "maternsep",
    "separable": "gneiting",
    "nonseparable": "gneiting",
}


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


def is_noisy(unit: Floats, standardised: Floats) -> bool:
    """Whether some input is repeated, or very nearly, with a clearly different response."""
    from scipy.spatial import KDTree

    _, first, where = np.unique(unit, axis=0, return_index=True, return_inverse=True)
    gaps = [standardised - standardised[first[where.ravel()]]]
    if len(first) > 1:
        distance, nearest = KDTree(unit[first]).query(unit[first], [2], distance_upper_bound=1e-6)
        close = np.flatnonzero(np.isfinite(distance))
        gaps.append(standardised[first[close]] - standardised[first[np.ravel(nearest)[close]]])
    return bool(np.abs(np.vstack(gaps)).max() > 1e-3)


def warn_of_noise() -> None:
    checks.warn(
        "some inputs are repeated with different responses, so the nugget is learned; "
        "pass nugget='learn' to say so"
    )


def _read_mixture(name: str, value: object) -> tuple[float, ...]:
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


def read_shape(corr: str, power: object, nu: object) -> tuple[float | None, float | None]:
    """`power` and `nu`, each with its default if the correlation has it and None otherwise."""
    exponent = smoothness = None
    if corr == "matern":
        smoothness = checks.number("nu", 2.5 if nu is None else nu)
        require(TINY <= smoothness < HUGE, "nu", nu, f"be positive ({TINY:g} to {HUGE:g})")
    else:
        require(nu is None, "nu", nu, "be None unless corr is 'matern'")
    if corr == "powexp":
        exponent = checks.number("power", 1.5 if power is None else power)
        require(0.01 <= exponent <= 2, "power", power, "be from 0.01 to 2")
    elif corr in ("separable", "nonseparable"):
        exponent = checks.number("power", power)
        require(exponent in (1, 2), "power", power, "be 1 or 2")
    else:
        require(power is None, "power", power, f"be left out, since corr={corr!r} has none")
    return exponent, smoothness


def kernel(settings: Any, inputs: int, nugget: float | None, **more: Any) -> Kernel:
    """From settings with `corr`, `power`, `nu`, `d_p` and `nug_p`. A nugget of None is sampled."""
    return Kernel(
        name=_FAMILIES.get(settings.corr, settings.corr),
        inputs=inputs,
        start_nugget=1e-3 if nugget is None else nugget,
        start_range=0.2,
        fixed_nugget=nugget is not None,
        nugget=settings.nug_p,
        range=settings.d_p,
        fine_nugget=settings.nug_p,
        fine_range=settings.d_p,
        smoothness=settings.nu or 0.0,
        index_step=np.eye(inputs),
        power=settings.power or 2.0,
        **more,
    )


def read_priors_and_run(
    given: Mapping[str, Any],
) -> tuple[tuple[float, ...], tuple[float, ...], Pair, tuple[int, int, int], int]:
    """`d_p`, `nug_p`, `s2_p`, `BTE` and `chains`."""
    schedule = read_schedule(given["BTE"], 1, False, whole_samples=False)
    return (
        _read_mixture("d_p", given["d_p"]),
        _read_mixture("nug_p", given["nug_p"]),
        read_variance_prior(given["s2_p"]),
        (schedule.burn_in, schedule.total, schedule.thin),
        read_chains(given["chains"], schedule),
    )


def schedule_of(BTE: tuple[int, int, int]) -> Schedule:
    return Schedule(*BTE, 1, False)
