"""Readings of a chain's saved states: the fit, its tables, traces and posterior."""
