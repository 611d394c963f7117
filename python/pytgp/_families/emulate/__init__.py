"""The default emulator: a stack of Gaussian processes, with and without trees."""
