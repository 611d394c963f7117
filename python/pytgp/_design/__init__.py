"""Choosing where to run an experiment next."""
