"""Remedies for the flaws of measured tables, and the choice among them."""
