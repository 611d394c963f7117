"""A category that decides which function applies. It needs no coding by hand."""

import numpy as np

import pytgp as tgp
from setting import CHAIN, rmse, save


def table(n):
    data = tgp.fried_bool(n)
    group = data[["I.1", "I.2", "I.3"]].to_numpy(dtype=int) @ [3, 2, 1]
    inputs = data.iloc[:, :5].assign(terms=np.array(["sine", "bowl", "plane", "all"])[group])
    return inputs, data["Y"], data["Ytrue"]


(X, Z, _), (XX, _, truth) = table(400), table(500)
for model in (tgp.blm, tgp.btlm, tgp.btgpllm):
    # Starting at the first indicator keeps the splits to the category.
    options = {} if model is tgp.blm else {"splitmin": "terms=all", "tree": (0.95, 1)}
    fit = model(X, Z, **options, **CHAIN)
    print(f"{model.__name__}: RMSE {rmse(fit.posterior(XX).mean, truth):.2f}")
print(fit.summary())
tgp.tgp_trees(fit, "map")
save("categorical")
