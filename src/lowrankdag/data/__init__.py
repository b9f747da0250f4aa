"""Numeric tables, and the statistics that the methods take from them."""
