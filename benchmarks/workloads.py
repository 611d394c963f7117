"""The data and calls that the benchmarks share: those of tgp's vignette, and R's own data sets."""

from dataclasses import dataclass, field

import numpy as np

import pytgp


@dataclass(frozen=True)
class Workload:
    name: str
    model: str
    data: tuple
    arguments: dict = field(default_factory=dict)

    @property
    def label(self):
        shown = ", ".join(f"{key}={value!r}" for key, value in self.arguments.items())
        return f"{self.name}: {self.model}({shown})"

    @property
    def treed(self):
        return self.model.startswith("bt") or self.model == "bcart"


def sine(x):
    wave = np.sin(np.pi * x / 5) + np.cos(4 * np.pi * x / 5) / 5
    return np.where(x <= 9.6, wave, x / 10 - 1)


def standard_suite():
    random = np.random.default_rng(1)
    x = np.linspace(0, 20, 100)
    wave = (x, sine(x) + random.normal(0, 0.1, 100), np.linspace(0, 20, 99))
    sample = pytgp.exp2d_rand(seed=random)
    exp2d = (sample.X, sample.Z, sample.XX.to_numpy())
    moto = (*pytgp.mcycle.to_numpy().T, None)
    table = pytgp.friedman_1_data(1200, seed=random).to_numpy()
    friedman = (table[:200, :10], table[:200, 10], table[200:, :10])
    models = ("blm", "bcart", "btlm", "bgp", "bgpllm", "btgp", "btgpllm")
    exp = {"corr": "exp"}
    return [
        *(Workload("sine", model, wave) for model in models),
        Workload("exp2d", "bgp", exp2d, exp),
        Workload("exp2d", "btgp", exp2d, exp),
        Workload("exp2d", "btgpllm", exp2d, exp | {"R": 2}),
        Workload(
            "exp2d", "btgpllm", (*exp2d[:2], exp2d[2][:200]), exp | {"Ds2x": True, "improv": True}
        ),
        Workload("motorcycle", "btgpllm", moto, {"bprior": "b0"}),
        Workload("motorcycle", "btgp", moto, {"pred_n": False}),
        Workload("Friedman", "btlm", friedman, {"tree": (0.95, 2), "pred_n": False}),
        Workload("Friedman", "bgpllm", friedman, {"pred_n": False}),
    ]


#: R code for tables of 50 to 130 rows from its `datasets` package. The response comes last.
R_TABLES = {
    "cars": "cars",
    "Nile": "cbind(time(Nile), Nile)",
    "faithful": "faithful[1:130, 2:1]",
    "volcano": "{set.seed(1); i <- sample(length(volcano), 90);"
    "cbind(row(volcano)[i], col(volcano)[i], volcano[i])}",
    "quakes": "quakes[1:120, c('lat', 'long', 'depth')]",
    "airquality": "na.omit(airquality)[c('Solar.R', 'Wind', 'Temp', 'Ozone')]",
    "savings": "LifeCycleSavings[c('pop15', 'dpi', 'ddpi', 'sr')]",
}


def small_fit(r, name, model):
    """Default arguments, and ten points to predict, each halfway between two rows."""
    table = np.asarray(r.run(f"m <- as.matrix({R_TABLES[name]}); matrix(as.numeric(m), nrow(m))"))
    X, Z = table[:, :-1], table[:, -1]
    pairs = np.random.default_rng(1).choice(len(X), (2, 10), replace=False)
    return Workload(f"{name}, {len(X)} × {X.shape[1]}", model, (X, Z, X[pairs].mean(axis=0)))


def small_suite(r):
    cases = [
        ("savings", "blm"),
        ("Nile", "bcart"),
        ("quakes", "bcart"),
        ("faithful", "btlm"),
        ("airquality", "btlm"),
        ("volcano", "bgp"),
        ("airquality", "bgpllm"),
        ("cars", "btgp"),
        ("quakes", "btgp"),
        ("faithful", "btgpllm"),
    ]
    return [small_fit(r, name, model) for name, model in cases]


def further_rows():
    wave = standard_suite()[0].data
    table = pytgp.friedman_1_data(100, seed=1).to_numpy()
    return [
        Workload("sine", "btgp", wave, {"corr": "matern"}),
        Workload("sine", "btgp", wave, {"corr": "matern", "nu": 0.8}),
        Workload("Friedman, n = 100, d = 6", "sens", (table[:, :6], table[:, 10]), {"nn_lhs": 300}),
    ]
