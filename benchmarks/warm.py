"""Imported once by the process that fits are forked from, so that no fit pays for imports."""

import logging

import numpy as np

import lowrankdag as lrd

logging.getLogger("lowrankdag").setLevel(logging.ERROR)
lrd.learn(np.random.default_rng(0).normal(size=(60, 4)), n_jobs=1)
