"""Minimising by expected improvement. The minimum is at (-0.707, 0)."""

import numpy as np

import pytgp as tgp
from setting import CHAIN, SHORT, save

BOX, STEPS = [[-2, 6], [-2, 6]], 2 if SHORT else 10


def f(points):
    return tgp.exp2d_Z(points)["Z"].to_numpy()


design = tgp.SequentialDesign(BOX, tgp.btgp, "ei", corr="exp", **CHAIN)
for size in [30] + [3] * STEPS:
    points = design.ask(size)
    design.tell(points, f(points))
print("best run:", design.best)
print("minimum of the model:", tgp.optim_ptgpf(design.best[0], BOX, design.fit).par)
design.fit.predict(tgp.lhs(500, BOX)).plot(layout="surf", pc="c", pXX=False, main="60 runs,")
save("optimisation")

# R's way, one step at a time.
X, step = tgp.lhs(30, BOX), None
Z = f(X)
for _ in range(STEPS):
    step = tgp.optim_step_tgp(f, BOX, prev=step, X=X, Z=Z, **CHAIN)
    X, Z = np.vstack([X, step.X]), np.hstack([Z, f(step.X)])
print(step.progress)
