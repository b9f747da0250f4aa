"""Graphs: the type, equivalence classes, the rank theorems and comparison."""
