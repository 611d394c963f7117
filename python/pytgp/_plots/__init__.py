"""Plots in Matplotlib. Each takes `ax`, returns the axes that it drew on, and never shows them."""
