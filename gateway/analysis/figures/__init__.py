"""Plots of the paper's results and of a run."""
