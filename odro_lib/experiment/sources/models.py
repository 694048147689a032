"""Probability models to draw streams from."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from odro_lib.core.checks import Array, IntArray

# (generator, count) -> points, or (points, labels)
Sampler = Callable[[np.random.Generator, int], Any]


@dataclass(frozen=True)
class Model:
    """One sampler for each regime. A second regime takes over halfway through the stream."""

    samplers: tuple[Sampler, ...]
    column: str  # what one coordinate is called
    box_quantile: float = 0.01
    note: str = ""


@dataclass(frozen=True)
class _Market:
    """The paper's returns: a mean, three common factors and each asset's own noise."""

    means: Array
    loadings: Array
    noise: Array
    degrees_of_freedom: float | None = None

    @classmethod
    def draw(cls, rng: np.random.Generator, d: int) -> "_Market":
        return cls(rng.uniform(-0.01, 0.04, d), rng.uniform(0.3, 1.2, (3, d)), rng.uniform(0.02, 0.06, d))

    def __call__(self, rng: np.random.Generator, count: int) -> Array:
        shape, freedom = (count, 3 + len(self.means)), self.degrees_of_freedom
        if freedom is None:
            shocks = rng.standard_normal(shape)
        else:
            shocks = rng.standard_t(freedom, shape) * np.sqrt((freedom - 2) / freedom)
        return self.means + 0.03 * shocks[:, :3] @ self.loadings + shocks[:, 3:] * self.noise


def factor(rng: np.random.Generator, d: int) -> Model:
    return Model((_Market.draw(rng, d),), "Asset", box_quantile=0.3)


def heavy_tails(rng: np.random.Generator, d: int) -> Model:
    market = _Market.draw(rng, d)
    note = (
        "The shocks follow Student's t with 3 degrees of freedom. The paper's confidence guarantees assume light "
        "tails; its deterministic regret bound still holds."
    )
    return Model((_Market(market.means, market.loadings, market.noise, 3),), "Asset", note=note)


def regime_shift(rng: np.random.Generator, d: int) -> Model:
    calm = _Market.draw(rng, d)
    crisis = _Market(0.01 - calm.means, 1.5 * calm.loadings, calm.noise)  # the best assets become the worst
    note = (
        "The market changes halfway through, so the i.i.d. guarantees no longer apply. "
        "Each decision is scored on the regime in force."
    )
    return Model((calm, crisis), "Asset", note=note)


def mixture(rng: np.random.Generator, d: int) -> Model:
    centres = np.array([[0.04, 0.03], [-0.07, 0.03], [0.02, -0.06]])
    spreads = np.array([[0.020, 0.015], [0.020, 0.020], [0.025, 0.018]])

    def sample(rng: np.random.Generator, count: int) -> Array:
        choosing, scattering = rng.spawn(2)
        moods = choosing.choice(3, count, p=[0.55, 0.2, 0.25])
        return centres[moods] + spreads[moods] * scattering.standard_normal((count, 2))

    return Model((sample,), "Asset")


def two_classes(rng: np.random.Generator, d: int) -> Model:
    centre, shape = np.array([0.9, 0.6]), np.array([[0.9, -0.35], [0.0, 0.7]])

    def sample(rng: np.random.Generator, count: int) -> tuple[Array, IntArray]:
        choosing, scattering = rng.spawn(2)
        labels = np.where(choosing.random(count) < 0.5, -1, 1)
        return labels[:, None] * centre + scattering.standard_normal((count, 2)) @ shape, labels

    return Model((sample,), "Feature")


def demand(rng: np.random.Generator, d: int) -> Model:
    typical, volatility = rng.uniform(2.0, 5.0, d), rng.uniform(0.2, 0.35, d)

    def sample(rng: np.random.Generator, count: int) -> Array:
        shocks = rng.standard_normal((count, 1 + d))
        return typical * np.exp(0.15 * shocks[:, :1] + volatility * shocks[:, 1:])

    return Model((sample,), "Item")


MODELS: dict[str, Callable[[np.random.Generator, int], Model]] = {
    "factor": factor,
    "heavy_tails": heavy_tails,
    "regime_shift": regime_shift,
    "mixture": mixture,
    "two_classes": two_classes,
    "demand": demand,
}
