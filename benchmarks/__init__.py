"""The paper's experiments and ours; run them with ``python -m benchmarks``."""
