"""What goes wrong in measured tables. Sizes are in standard deviations of a variable."""

from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from lowrankdag.arrays import Floats

HIDDEN_CAUSES, LOADING = 3, 0.35
SITES, SITE_SHIFT = 5, 0.7
PERSISTENCE = 0.9
CURVES: tuple[Callable[[Floats], Floats], ...] = (
    lambda x: np.tanh(1.5 * x),
    lambda x: np.logaddexp(0, 2 * x),
    lambda x: x,
)


def flawed_noise(noise: Floats, flaws: Collection[str], rng: np.random.Generator) -> Floats:
    """``noise`` has a row for each variable, and keeps its variance."""
    spread = noise.std(axis=1, keepdims=True)
    if "skewed" in flaws:
        noise = spread * (rng.gamma(2, size=noise.shape) - 2) / np.sqrt(2)
    if "heavy-tails" in flaws:
        noise = noise / np.sqrt(rng.chisquare(3, noise.shape))
    if "drift" in flaws:
        from scipy.signal import lfilter

        gain = np.sqrt(1 - PERSISTENCE**2)
        first = (1 - gain) * noise[:, :1]  # So that the first row is as varied as the others.
        noise = lfilter([gain], [1, -PERSISTENCE], noise, zi=first)[0]
    return noise


def hidden_effects(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    loadings = rng.normal(0, LOADING, (shape[0], HIDDEN_CAUSES))
    return loadings @ rng.normal(size=(HIDDEN_CAUSES, shape[1]))


def curved(parent: Floats, rng: np.random.Generator) -> Floats:
    """One of the curves, with the parent's own spread."""
    bent = CURVES[rng.integers(len(CURVES))]((parent - parent.mean()) / parent.std())
    return (bent - bent.mean()) / bent.std() * parent.std()


def flawed_signal(
    parents: Floats, weights: Floats, flaws: Collection[str], rng: np.random.Generator
) -> Floats:
    """The parents' weighted sum, unless the regime changes or effects multiply."""
    signal, half = weights @ parents, parents.shape[1] // 2
    if "regimes" in flaws:  # Halfway, three weights in ten change sign and halve.
        later = np.where(rng.random(len(weights)) < 0.3, -weights / 2, weights)
        signal[half:] = later @ parents[:, half:]
    if "products" in flaws and len(parents) > 1:
        product = np.tanh(_z(parents[:2].T)).prod(axis=1)
        signal = (signal + _z(product) * signal.std()) / np.sqrt(2)
    return signal


def measured(data: pd.DataFrame, flaws: Collection[str], rng: np.random.Generator) -> pd.DataFrame:
    """The rows as flawed instruments would record them."""
    values = data.to_numpy()
    site = rng.integers(SITES, size=len(values))
    if "batches" in flaws:
        values = (
            values + values.std(axis=0) * rng.normal(0, SITE_SHIFT, (SITES, len(values.T)))[site]
        )
    for flaw, distort in DISTORTIONS.items():
        if flaw in flaws:
            values = distort(values, rng)
    data = pd.DataFrame(values, columns=data.columns)
    return data.assign(site=[f"site {k + 1}" for k in site]) if "batches" in flaws else data


def _sensor_noise(values: Floats, rng: np.random.Generator) -> Floats:
    return values + values.std(axis=0) * rng.normal(0, 0.33, values.shape)


def _uneven_noise(values: Floats, rng: np.random.Generator) -> Floats:
    sizes = rng.uniform(0, 0.6, len(values.T))
    return values + values.std(axis=0) * rng.normal(0, sizes, values.shape)


def _floor(values: Floats, rng: np.random.Generator) -> Floats:
    return np.maximum(_z(values) + rng.uniform(-0.3, 1, len(values.T)), 0)


def _log_normal(values: Floats, rng: np.random.Generator) -> Floats:
    return np.exp(_z(values) * rng.uniform(0.5, 1.5, len(values.T)))


def _counts(values: Floats, rng: np.random.Generator) -> Floats:
    level, depth = rng.uniform(2, 5, len(values.T)), rng.normal(0, 0.4, (len(values), 1))
    return rng.poisson(np.exp(np.minimum(0.8 * _z(values) + level + depth, 20))).astype(float)


def _five_levels(values: Floats, rng: np.random.Generator) -> Floats:
    cuts = [np.quantile(column, np.sort(rng.uniform(0.05, 0.95, 4))) for column in values.T]
    return 1.0 + (values[:, :, None] > np.array(cuts)).sum(axis=2)


def _wild_cells(values: Floats, rng: np.random.Generator) -> Floats:
    return _replaced(values, rng.random(values.shape) < 0.005, 20, rng)


def _wild_rows(values: Floats, rng: np.random.Generator) -> Floats:
    return _replaced(values, rng.random((len(values), 1)) < 0.01, 6, rng)


def _replaced(values: Floats, where: np.ndarray, size: float, rng: np.random.Generator) -> Floats:
    wild = values.mean(axis=0) + values.std(axis=0) * rng.normal(0, size, values.shape)
    return np.where(where, wild, values)


def _z(values: Floats) -> Floats:
    return (values - values.mean(axis=0)) / values.std(axis=0)


DISTORTIONS = {  # In the order in which they act.
    "sensor-noise": _sensor_noise,
    "uneven-noise": _uneven_noise,
    "floor": _floor,
    "counts": _counts,
    "log-normal": _log_normal,
    "five-levels": _five_levels,
    "wild-cells": _wild_cells,
    "wild-rows": _wild_rows,
}
OF_EFFECTS = ("curves", "products", "regimes")
FLAWS = ("skewed", "heavy-tails", *OF_EFFECTS, "drift", "hidden", "batches", *DISTORTIONS)
