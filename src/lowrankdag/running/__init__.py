"""How work runs: its time, progress, cores and checkpoints."""
