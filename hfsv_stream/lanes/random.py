"""Random numbers without a state: each is a hash of a 64-bit key and a counter."""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from hfsv_stream.lanes.compiled import inline
from hfsv_stream.lanes.functions import log
from hfsv_stream.lanes.vector import FLOATS, WIDTH, WORDS, Lanes, broadcast, lanes, sqrt


@inline
def subkey(key: np.uint64, label: int) -> np.uint64:
    """A key unrelated to `key` and to those of other labels (SplitMix64's mixing function)."""
    z = np.uint64(key) + np.uint64(label + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@intrinsic
def uniform(_: Any, key: Any, counter: Any) -> Any:
    """Lanes uniform on (0, 1). Half of the key enters before the first multiply, half after."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        def words(value: Any) -> Any:
            return broadcast(builder, builder.trunc(value, WORDS.element))

        def fold(x: Any, shift: int) -> Any:
            return builder.xor(x, builder.lshr(x, WORDS([shift] * WIDTH)))

        def scramble(x: Any, shift: int, multiplier: int) -> Any:
            return builder.mul(fold(x, shift), WORDS([multiplier] * WIDTH))

        key, counter = values
        start = builder.add(key, builder.mul(counter, counter.type(WIDTH)))
        x = scramble(builder.add(words(start), WORDS(list(range(WIDTH)))), 17, 0xED5AD4BB)
        x = builder.xor(x, words(builder.lshr(key, key.type(32))))
        x = fold(scramble(scramble(x, 11, 0xAC4C1B51), 15, 0x31848BAB), 14)
        odd = builder.or_(builder.lshr(x, WORDS([8] * WIDTH)), WORDS([1] * WIDTH))
        return builder.fmul(builder.sitofp(odd, FLOATS), FLOATS([2.0**-24] * WIDTH))

    return lanes(types.uint64, types.int64), generate


@inline
def normals(key: np.uint64, counter: int) -> tuple[Lanes, Lanes]:
    """Two independent lanes of standard normals, by Box–Muller with a half angle."""
    radius = sqrt(-2.0 * log(uniform(key, 2 * counter)))
    a = (uniform(key, 2 * counter + 1) - 0.5) * math.pi
    b = a * a
    sin = a * (1.0 + b * (-1 / 6 + b * (1 / 120 + b * (-1 / 5040 + b * (1 / 362880)))))
    cos = 1.0 + b * (-1 / 2 + b * (1 / 24 + b * (-1 / 720 + b * (1 / 40320))))
    return radius * (1.0 - 2.0 * sin * sin), 2.0 * radius * sin * cos
