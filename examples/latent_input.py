"""A round feature, learned one run at a time (Montagna and Tokdar, 2016)."""

import numpy as np

import pytgp as tgp
from setting import SHORT, rmse, save


def simulate(X):
    return np.tanh(30 * (0.3 - np.linalg.norm(X - 0.5, axis=1)))


design = tgp.SequentialDesign(
    [[0, 1], [0, 1]], tgp.latent_gp, "alm", particles=50 if SHORT else 500
)
for size in [30] + [1] * (3 if SHORT else 25):
    X = design.ask(size)
    design.tell(X, simulate(X))  # The particles are updated, and do not start again.

fit, XX = design.fit, tgp.lhs(500, [[0, 1], [0, 1]])
print(fit.summary())
print(f"RMSE {rmse(fit.posterior(XX).mean, simulate(XX)):.3f}")
print(fit.loo())
fit.plot()
save("latent-input")
