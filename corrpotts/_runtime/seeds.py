"""One recorded integer seeds a run, and each piece of work derives its own stream from it."""

import numbers

import numpy as np

from corrpotts._errors import InputError
from corrpotts._types import Seed


def resolve_seed(rng: Seed) -> int:
    """The integer itself, or one drawn from whatever else numpy can make a generator of."""
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**63 - 1, dtype=np.int64))
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be a seed of at least 0 or a numpy Generator, not {rng!r}."
        ) from error
    return int(rng) if isinstance(rng, numbers.Integral) else int(generator.integers(2**63))


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
