"""Plots of arrays. Each takes `ax` and returns its axes. Matplotlib loads with the first plot."""
