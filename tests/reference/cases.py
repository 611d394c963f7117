"""The data and the calls on which pytgp is compared with R."""

from dataclasses import dataclass, field

import numpy as np

import pytgp

MODELS = ("blm", "btlm", "bcart", "bgp", "bgpllm", "btgp", "btgpllm")
TREED = ("btlm", "bcart", "btgp", "btgpllm")
PRIORS = ("bflat", "b0", "bmle", "b0not", "bmzt", "bmznot")


def sine(x):
    wave = np.sin(np.pi * x / 5) + np.cos(4 * np.pi * x / 5) / 5
    return np.where(x <= 9.6, wave, x / 10 - 1)


def make_data():
    """Each data set as (X, Z, XX). The first five are those of tgp's vignette."""
    random = np.random.default_rng(2007)
    line, grid = np.linspace(0, 1, 50), np.linspace(0, 20, 100)
    exp2d = pytgp.exp2d_rand(seed=random)
    moto = pytgp.mcycle.to_numpy()
    friedman = pytgp.friedman_1_data(212, seed=random).to_numpy()
    x = random.random((66, 2))
    patch = np.where(x[:, 1] > 0.5, 2 + x[:, 0], np.sin(6 * x[:, 0])) + random.normal(0, 0.1, 66)
    flag = (np.arange(66) % 3 == 0) * 1.0
    two_levels = np.sin(5 * x[:, 0]) + flag * x[:, 0] ** 2 + random.normal(0, 0.05, 66)
    grouped = np.column_stack([x[:, 0], flag])
    halves = x[:, 0] + random.normal(0, 1, 66) * np.where(np.arange(66) < 30, 0.1, 0.3)
    return {
        "linear": (line, 1 + 2 * line + random.normal(0, 0.25, 50), np.linspace(0, 1, 12)),
        "sine": (grid, sine(grid) + random.normal(0, 0.1, 100), np.linspace(0, 20, 13)),
        "exp2d": (exp2d.X, exp2d.Z, exp2d.XX.to_numpy()[:12]),
        "moto": (moto[:, 0], moto[:, 1], np.linspace(2.4, 56.7, 12)),
        "friedman": (friedman[:200, :10], friedman[:200, 10], friedman[200:, :10]),
        "patch": (x[:60], patch[:60], x[60:]),
        "fidelity": (grouped[:60, ::-1], two_levels[:60], grouped[60:, ::-1]),
        "grouped": (grouped[:60], two_levels[:60], grouped[60:]),
        "halves": (x[:60], halves[:60], x[60:]),
    }


@dataclass(frozen=True)
class Case:
    model: str
    data: str
    arguments: dict = field(default_factory=dict)
    #: Prefixes of the fields in which pytgp corrects R, and so must not agree with it.
    corrected: tuple = ()


def _vignette(model, data):
    arguments = {"BTE": (500, 1500, 2)}
    if data == "exp2d" and "gp" in model:
        arguments["corr"] = "exp"
    if data == "friedman":
        arguments["pred_n"] = False
    return Case(model, data, arguments)


def _option(model, data="patch", corrected=(), **arguments):
    return Case(model, data, {"BTE": (400, 1200, 4), "trace": True} | arguments, corrected)


_LADDER = {"k": (1, 0.8, 0.64, 0.5), "c0n0": (100, 1000)}
_FIXED_LADDER = {"k": (1, 0.85, 0.7), "pk": (0.02, 0.18, 0.8), "c0n0": (0, 0)}
# R's weighted quantiles count the weight at one level again towards the next.
_QUANTILES = ("Zp.med", "ZZ.med", "Zp.q", "ZZ.q")
# With a negative nugget, R draws these with negative variances, and gets NaN.
_DRAWS_AT_X = ("Zp.me", "Zp.q", "Zp.s2", "Zp.vark")
_DEEP = (0.95, 0.5, 5)

#: Compared in distribution, over seeds.
SAMPLED = {
    f"{model}-{data}": _vignette(model, data)
    for data in ("linear", "sine", "exp2d", "moto", "friedman")
    for model in MODELS
} | {
    **{f"leaves-{m}": _option(m, "moto", pred_n=False) for m in TREED},
    **{f"prior-{p}": _option("btgpllm", bprior=p) for p in PRIORS if p != "bmle"},
    "prior-bmle": _option("bgpllm", bprior="bmle"),
    "prior-settings": _option(
        "btgp", bprior="bmzt", beta=(0.1, -0.2, 0.3), Wi=np.diag([2.0, 1, 3]), s2tau2=(0.5, 2),
        s2_p=(3, 0.1), s2_lam="fixed", tau2_p=(4, 6), tau2_lam=(1, 2), gd=(0.05, 0.2),
        nug_p=(1, 10, 2, 5), d_p=(2, 10, 5, 10),
    ),
    "prior-gamma": _option("btgpllm", gamma=(3, 0.4, 0.3), d_p=(5, 10, 5, 10)),
    "prior-lam": _option("bgp", d_lam=(1, 0.1, 2, 0.3), nug_lam=(2, 1, 3, 1)),
    "prior-flat-range": _option("bgp", d_p=(0, 1, 2, 3)),
    "constant-mean": _option("btgp", meanfn="constant"),
    "constant-mean-llm": _option("btgpllm", meanfn="constant", corr="exp"),
    "deep-cart": _option("bcart", tree=_DEEP, BTE=(1000, 5000, 20)),
    "deep-lm": _option("btlm", "sine", tree=_DEEP, bprior="b0", BTE=(1000, 5000, 20)),
    "unscaled": _option("btgp", m0r1=False),
    "repeats": _option("btgpllm", R=3, BTE=(200, 600, 4)),
    "fixed-nugget": _option("btgp", nug_p=0, gd=(0.02, 0.5)),
    "linburn-gp": _option("btgp", linburn=True, BTE=(300, 700, 2)),
    # So short that the tree still shows its linear start.
    "linburn-short": _option("btgp", "moto", linburn=True, BTE=(150, 160, 2)),
    "linburn-llm": _option("btgpllm", linburn=True, BTE=(300, 700, 2), R=2),
    "splitmin": _option("btlm", splitmin=2, tree=_DEEP),
    "basemax": _option("btgpllm", "grouped", splitmin=2, basemax=1),
    "matern": _option("btgp", corr="matern"),
    "matern-llm": _option("btgpllm", corr="matern", nu=0.8),
    "sim": _option("bgp", corr="sim", dp_sim=np.array([[0.1, 0.03], [0.03, 0.05]])),
    "sim-tree": _option("btgp", corr="sim"),
    "mrexpsep": _option("bgp", "fidelity", corr="mrexpsep", delta_p=(1, 5, 2, 5)),
    "twovar": _option("bgp", "halves", corr="twovar"),
    "twovar-tree": _option("btgp", corr="twovar", corrected=_DRAWS_AT_X),
    "twovar-llm": _option("btgpllm", corr="twovar", corrected=(*_DRAWS_AT_X, "ZZ.vark")),
    "design": _option("btgpllm", Ds2x=True, improv=True),
    "design-closed-form": _option("btgp", improv=(2, 3), pred_n=False, krige=False),
    "zcov": _option("btgp", zcov=True, m0r1=False, trace=False),
    "ladder-adapted": _option("btlm", bprior="b0", itemps=_LADDER, R=2, corrected=_QUANTILES),
    "ladder-gp": _option("btgpllm", bprior="b0", itemps=_LADDER, corrected=_QUANTILES),
    "ladder-naive": _option(
        "bcart", bprior="b0", itemps=_FIXED_LADDER | {"lambda": "naive"}, corrected=_QUANTILES
    ),
    "ladder-st": _option(
        "bgp", bprior="b0", itemps=_LADDER | {"lambda": "st"}, corrected=_QUANTILES
    ),
    "ladder-one-rung": _option("btlm", bprior="b0", itemps={"k": 0.9}, corrected=_QUANTILES),
    "sens": _option("btgp", sens_p=(60, 0.1, 0.9, 0.1, 0.9, 1, 3, 0.5, 0.4, 7, 0.3), trace=False),
    "sens-binary": _option(
        "btlm", "grouped", splitmin=2, basemax=1, trace=False,
        sens_p=(60, 0.1, 0.9, 0, 1, 1, 0, 0.5, 0.4, 7, 0.3),
    ),
    "master": Case("tgp", "patch", {"BTE": (400, 1200, 4)}),
}  # fmt: skip


def _state(model, data="patch", **arguments):
    return Case(model, data, {"BTE": (600, 700, 10)} | arguments)


#: Saved by R, and compared at its MAP state to R's printed precision.
SAVED = {
    **{f"{model}-{data}": _state(model, data) for model in MODELS for data in ("sine", "exp2d")},
    "btgp-linear": _state("btgp", "linear"),
    "btgpllm-moto": _state("btgpllm", "moto", bprior="b0"),
    "bgpllm-friedman": _state("bgpllm", "friedman", pred_n=False),
    **{f"prior-{p}": _state("btgpllm", bprior=p, beta=(0.1, 0.2, -0.1)) for p in PRIORS},
    **{f"prior-{p}-gp": _state("btgp", bprior=p, corr="exp") for p in PRIORS},
    **{f"matern-{nu}": _state("btgp", corr="matern", nu=nu) for nu in (0.5, 0.8, 1.5, 2.5, 4.2)},
    "sim": _state("btgp", corr="sim"),
    "twovar": _state("btgp", corr="twovar"),
    "constant-mean": _state("btgp", meanfn="constant"),
    "basemax": _state("btgp", "grouped", splitmin=2, basemax=1),
    "fixed": _state("btgp", nug_p=0, gd=(0.01, 0.3), s2_lam="fixed", m0r1=False),
    "lam": _state("bgp", d_lam=(1, 0.1, 2, 0.3), nug_lam=(2, 1, 3, 1)),
    "tempered": _state("btlm", bprior="b0", itemps=_LADDER),
    "everything": _state("btgpllm", trace=True, zcov=True, Ds2x=True, improv=True),
    "sens": _state("bgp", sens_p=(20, 0.1, 0.9, 0.1, 0.9, 1, 1, 0.5, 0.4, 5, 0.3)),
}
