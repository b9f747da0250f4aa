"""Every experiment that the runner knows."""

from benchmarks import categories, experiments, flaws

EXPERIMENTS = flaws.EXPERIMENTS | categories.EXPERIMENTS | experiments.EXPERIMENTS
