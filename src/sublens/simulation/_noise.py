"""Noise realisations: the one inferred for the paper, or NumPy's for any seed."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

_FIRST_MODULUS, _SECOND_MODULUS = 2147483563, 2147483399


def _shuffled_uniforms() -> Iterator[float]:
    """L'Ecuyer's (1988) combined generator behind a Bays–Durham shuffle, with both seeds 1."""
    warm_up = [pow(40014, step, _FIRST_MODULUS) for step in range(1, 41)]
    first, second = warm_up[-1], 1
    table = warm_up[:7:-1]
    drawn = table[0]
    while True:
        first = 40014 * first % _FIRST_MODULUS
        second = 40692 * second % _SECOND_MODULUS
        slot = drawn // 67108862
        drawn, table[slot] = table[slot] - second, first
        if drawn < 1:
            drawn += _FIRST_MODULUS - 1
        yield drawn / _FIRST_MODULUS


def _polar_normals() -> Iterator[float]:
    """Marsaglia's polar method, in the order that QLens's default stream has."""
    uniforms = _shuffled_uniforms()
    while True:
        u, v = 2 * next(uniforms) - 1, 2 * next(uniforms) - 1
        if 0 < (square := u * u + v * v) < 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            yield v * scale
            yield u * scale


def unit_noise(shape: tuple[int, int], seed: int | Literal["paper"]) -> np.ndarray:
    """Independent normal deviates of unit variance, x running fastest."""
    if seed == "paper":
        return np.fromiter(_polar_normals(), float, count=math.prod(shape)).reshape(shape)
    return np.random.default_rng(seed).standard_normal(shape)
