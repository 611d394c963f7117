"""When the truth is a line, a GP that may turn linear does so (vignette, section 3.1)."""

import numpy as np
from matplotlib import pyplot

import pytgp as tgp
from setting import CHAIN, random, save

X, XX = np.linspace(0, 1, 50), np.linspace(0, 1, 99)
Z = 1 + 2 * X + random.normal(0, 0.25, len(X))

line = tgp.blm(X, Z, XX, **CHAIN)
flexible = tgp.bgpllm(X, Z, XX, trace=True, **CHAIN)
print(line.summary())
print(f"bgpllm is linear in {flexible.trace.linarea['la'].mean():.0%} of its samples")

_, axes = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, fit, name in zip(axes, (line, flexible), ("blm,", "bgpllm,"), strict=True):
    fit.plot(ax=ax, main=name)
    ax.plot(XX, 1 + 2 * XX, "k:")
save("linear")
