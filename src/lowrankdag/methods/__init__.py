"""The causal discovery methods, and their registry."""
