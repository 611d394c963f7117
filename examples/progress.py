"""What a chain reports while it runs (vignette, B.2).

verb=1 shows a bar. verb=2 prints the settings; each accepted grow and prune; and every thousandth
round, the size n and the ranges d of each leaf, with 0 for an input that is linear.
"""

import pytgp as tgp
from setting import CHAIN

data = tgp.exp2d_rand()
for verb in (1, 2):
    tgp.btgpllm(data.X, data.Z, **CHAIN | {"verb": verb})
