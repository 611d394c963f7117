"""The default emulator on the motorcycle data, whose noise changes with time."""

import pytgp as tgp

data = tgp.mcycle
fit = tgp.emulate(data["times"], data["accel"], seed=1)
print(fit.summary())

fit.plot()[0].figure.savefig("motorcycle.png", dpi=110)
print("\nThe plot is in motorcycle.png")
