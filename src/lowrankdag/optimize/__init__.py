"""Continuous optimisation over weight matrices, shared by the gradient methods."""
