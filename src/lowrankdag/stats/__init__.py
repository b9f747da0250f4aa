"""Estimators and tests: moments, EM, polychoric correlations, splines and regression."""
