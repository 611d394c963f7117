"""BoTorch, set up as its tutorials on closed loops and on several objectives advise.

Each output has a `SingleTaskGP` on the unit cube, with its default priors and standardising. The
acquisition takes 128 quasi-random samples, and is climbed from 10 of 512 starts. All is maximised.
"""

import torch
from botorch.acquisition import LogExpectedImprovement, qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
from botorch.exceptions.errors import CandidateGenerationError
from botorch.fit import fit_gpytorch_mll
from botorch.models import ModelListGP, SingleTaskGP
from botorch.optim import optimize_acqf, optimize_acqf_discrete
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood

STARTS, RAW_STARTS, SAMPLES = 10, 512, 128


def fitted(X, values):
    model = SingleTaskGP(torch.tensor(X), torch.tensor(values)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model


def climbed(acquisition, inputs, **rules):
    cube = torch.tensor([[0.0] * inputs, [1.0] * inputs], dtype=torch.float64)
    options = {"batch_limit": 1 if "nonlinear_inequality_constraints" in rules else 5}
    options["maxiter"] = 200
    point, _ = optimize_acqf(acquisition, cube, 1, STARTS, RAW_STARTS, options, **rules)
    return point.detach().numpy()


def for_a_front(X, Y, reference):
    """By qLogNEHVI. Columns of Y after those of the reference must not be negative."""
    objectives = len(reference)
    limits = [lambda draws, j=j: -draws[..., j] for j in range(objectives, Y.shape[1])]
    acquisition = qLogNoisyExpectedHypervolumeImprovement(
        ModelListGP(*(fitted(X, column) for column in Y.T)),
        ref_point=list(reference),
        X_baseline=torch.tensor(X),
        sampler=SobolQMCNormalSampler(torch.Size([SAMPLES])),
        objective=IdentityMCMultiOutputObjective(list(range(objectives))),
        constraints=limits or None,
        prune_baseline=True,
    )
    return climbed(acquisition, X.shape[1])


def under_rules(X, values, at_least, equal, margin, allowed):
    """By LogEI. A linear rule is (coefficients, total), and `margin` must not be negative.

    BoTorch finds no starts of its own under a margin, so it gets the best of the `allowed` points.
    """

    def linear(rules):
        places = torch.arange(X.shape[1])
        return [(places, torch.tensor(row, dtype=torch.float64), total) for row, total in rules]

    acquisition = LogExpectedImprovement(fitted(X, values), values.max())
    rules = {"inequality_constraints": linear(at_least), "equality_constraints": linear(equal)}
    rules = {name: given for name, given in rules.items() if given}
    if margin is not None:
        starts = torch.tensor(allowed[:RAW_STARTS])[:, None]
        with torch.no_grad():
            rules["batch_initial_conditions"] = starts[acquisition(starts).topk(STARTS).indices]
        rules["nonlinear_inequality_constraints"] = [(lambda x: margin(x) - 1e-6, True)]
    try:
        return climbed(acquisition, X.shape[1], **rules)
    except CandidateGenerationError:  # Every climb ended outside, so it keeps its best start.
        return rules["batch_initial_conditions"][0].numpy()


def from_a_pool(X, values, choices):
    """The number of the choice that qLogNEI prefers."""
    acquisition = qLogNoisyExpectedImprovement(
        fitted(X, values), torch.tensor(X), SobolQMCNormalSampler(torch.Size([SAMPLES]))
    )
    choices = torch.tensor(choices)
    point, _ = optimize_acqf_discrete(acquisition, 1, choices)
    return int((choices - point).abs().sum(dim=1).argmin())
