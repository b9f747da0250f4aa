"""Random graphs, and data drawn from a graph."""
