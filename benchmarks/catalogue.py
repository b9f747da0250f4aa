"""Every experiment that the runner knows."""

from benchmarks import experiments, flaws

EXPERIMENTS = flaws.EXPERIMENTS | experiments.EXPERIMENTS
