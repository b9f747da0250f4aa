"""Imported once by the process that fits are forked from, so that no fit pays for imports."""

import logging

import numpy as np

import lowrankdag as lrd

logging.getLogger("lowrankdag").setLevel(logging.ERROR)
noise = np.random.default_rng(0).normal(size=(60, 4))
lrd.learn(noise, n_jobs=1)
lrd.learn(np.sign(noise.cumsum(axis=1)), categorical=["0", "1", "2", "3"], n_jobs=1)
