"""The last resort: Newton's method from other starts."""

import dataclasses
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .model import Model
from .newton import DAMPED_NEWTON, FULL_NEWTON
from .strategy import Task

DAMPED = dataclasses.replace(DAMPED_NEWTON, name="restarts", share=1 / 3)
FULL = dataclasses.replace(FULL_NEWTON, name="restarts", leashed=True)
# A start is centre·x₀ + spread·(random, of x₀'s size): near x₀, towards the origin, and further afield.
CENTRES_AND_SPREADS = ((1.0, 0.1), (0.1, 0.05), (0.01, 0.005), (1.0, 1.0), (0.0, 0.3), (1.0, 10.0))


def restarts(model: Model, count: int) -> Iterator[Task]:
    """Yield a task from the best point so far, and then from `count` seeded starts."""
    system = model.system
    if system.best is not system.start:
        yield Task(dataclasses.replace(DAMPED, leashed=False), system.best)
    yield from seeded_starts(model, count)


def seeded_starts(model: Model, count: int) -> Iterator[Task]:
    """Yield a task from each of `count` random starts."""
    system = model.system
    rng, x0 = np.random.default_rng(0), system.start.x
    size = np.where(np.abs(x0) < model.scale.initial, np.maximum(np.abs(x0), 1.0), np.abs(x0))
    for k, (centre, spread) in zip(range(count), itertools.cycle(CENTRES_AND_SPREADS)):
        start = system.at(centre * x0 + spread * size * rng.standard_normal(system.n))
        lap = k // len(CENTRES_AND_SPREADS)  # each kind of start gets both strategies in turn
        if 0 < start.norm < math.inf:
            yield Task(FULL if (k + lap) % 2 else DAMPED, start, np.maximum(np.abs(start.x), spread * size))
