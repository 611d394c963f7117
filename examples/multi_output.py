"""Two outputs that agree in one region and oppose each other in the next (Konomi et al., 2014)."""

import numpy as np

import pytgp as tgp
from setting import CHAIN, random, rmse, save

BOX = [[-2, 6], [-2, 6]]


def simulate(X):
    bump = np.exp(-(X**2).sum(axis=1))
    return np.column_stack([X[:, 0] * bump, np.sqrt(np.abs(X[:, 0])) * bump])


design = tgp.SequentialDesign(BOX, tgp.btmgp, "alc", **CHAIN)
for size in (40, 10, 10, 10, 10):
    X = design.ask(size)
    design.tell(X, simulate(X) + random.normal(0, 0.001, (size, 2)))

fit, XX = design.fit, tgp.lhs(500, BOX)
print(fit.summary())
print(f"RMSE {rmse(fit.posterior(XX).mean, simulate(XX)):.4f}")

# Joint draws give any function of the outputs a distribution.
draws = fit.posterior([[-0.7, 0.2]], noise=False).sample(2000)
print("90% interval of their ratio:", np.quantile(draws[..., 0] / draws[..., 1], [0.05, 0.95]))
fit.plot()
save("multi-output")
