"""A member of given parameters on small data, for comparing the engine with its plain twin."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pytgp
from pytgp._analysis import Mixture, Posterior
from pytgp._base import Runner
from pytgp._families.emulate import terms
from pytgp._families.emulate.fitter import Fitter
from pytgp._families.emulate.members import Members
from pytgp._families.emulate.reading import Reading
from pytgp._families.emulate.spec import SMOOTHNESSES, Kernel, Leaf, Member

RUNNER = Runner(2)
KERNELS = pytest.mark.parametrize(
    ("product", "smoothness"), [(form, name) for form in (False, True) for name in SMOOTHNESSES]
)
FEATURES = (terms.Bent(0, 1, 1, 0.7), terms.Bent(1, 0.3, -1, -1.2), terms.Category(3, -0.5, -2, 3))
TRANSFORMED = terms.Transformed(1.5, -0.4, learns_pole=True, learns_power=True)


def table(rows, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.random((rows, 3)), columns=["a", "b", "idle"])
    return frame.assign(kind=random.choice(["p", "q", "r"], rows))


class Case:
    """The data have a category and replicates."""

    def __init__(
        self, product, smoothness, rows=53, repeated=7, noise_var=None, features=FEATURES, **changes
    ):
        X = table(rows, 1).iloc[np.r_[:rows, :repeated]].reset_index(drop=True)
        noise = 0.1 * np.random.default_rng(2).standard_normal(len(X))
        Z = np.exp(np.sin(4 * X["a"]) + X["b"] * (X["kind"] == "q") + noise)
        quick = {"tree": False, "transform": False, "outliers": False, "verb": 0, "seed": 1}
        self.model = model = pytgp.emulate(X, Z, noise_var=noise_var, **quick)._model
        self.fitter = Fitter(model, 0, Reading(), model.policy, [(np.arange(rows), 1.0)])
        plain = terms.ConstantTrend(), terms.ConstantNoise(-4), terms.Untransformed(), terms.Dense()
        self.leaf = replace(Leaf((Kernel(product, smoothness, features),), *plain), **changes)
        self.X, self.low, self.width = model.unit, Z.min(), np.ptp(Z)
        self.v = ((Z - self.low) / self.width).to_numpy()

    @property
    def member(self):
        return Member((self.leaf,))

    @property
    def mixture(self):
        return Mixture.of(self.model, Members.of([[self.member]], [Reading()]))

    def posterior(self, points, noise):
        return Posterior(self.mixture, points, noise=noise, runner=RUNNER)

    def points(self, count):
        """Within the data's box, in the model's columns and on the unit scale."""
        frame = table(count, 3)
        frame[["a", "b"]] = 0.1 + 0.8 * frame[["a", "b"]]
        coded = self.model.data.code(frame, "XX")
        return coded, self.model.unit_points(coded)

    def slopes(self, function, step=1e-5):
        """Of a function of a leaf, in each number that the engine learns, by differences."""
        names, _, _ = self.fitter.score(self.member, RUNNER)
        ups, downs = (
            [function(moved(self.leaf, name, h)) for name in names] for h in (step, -step)
        )
        return (np.array(ups) - np.array(downs)) / (2 * step)

    def check_gradient(self, log_likelihood, parameters):
        _, gradient, _ = self.fitter.score(self.member, RUNNER)
        assert len(gradient) == parameters
        np.testing.assert_allclose(gradient, self.slopes(log_likelihood), rtol=0, atol=1e-5)


def moved(leaf, name, step):
    """`name` is a path in the leaf's document, such as "kernels.0.features.1.log_rate"."""
    document = holder = json.loads(json.dumps(leaf.to_document()))
    *path, last = (int(key) if key.isdigit() else key for key in name.split("."))
    for key in path:
        holder = holder[key]
    holder[last] += step
    return Leaf.from_document(document)
