"""The model families. Each has its settings, a model, a fit class and its public functions."""
