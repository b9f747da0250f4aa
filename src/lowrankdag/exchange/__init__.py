"""Graphs, knowledge and results, to and from files."""
