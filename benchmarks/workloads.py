"""The data and calls that the benchmarks share. The data are those of tgp's vignette."""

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


def further_rows():
    wave = standard_suite()[0].data
    small = (wave[0][::2], wave[1][::2], wave[2][::10])
    table = pytgp.friedman_1_data(100, seed=1).to_numpy()
    return [
        Workload("sine, n = 50, nn = 10", "btlm", small),
        Workload("sine, n = 50, nn = 10", "btgp", small),
        Workload("sine", "btgp", wave, {"corr": "matern"}),
        Workload("sine", "btgp", wave, {"corr": "matern", "nu": 0.8}),
        Workload("Friedman, n = 100, d = 6", "sens", (table[:, :6], table[:, 10]), {"nn_lhs": 300}),
    ]
