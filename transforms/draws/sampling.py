"""Random numbers in bulk, on the processor's vector units. Drawing is half of a simulation's time.

NumPy draws one number at a time, and has vector forms of log and exp on few processors. These loops have no branch
and no table, use only +, −, ×, ÷ and √, and so give the same digits on every machine.
"""

import math

import numpy as np
from numpy.typing import NDArray

from catre.transforms.compiling import compiled, inner
from catre.transforms.data import Floats

LANES = 128
_ONE = 0x3FF << 52
"""The bits of 1.0."""
_ROOT_HALF = 0x3FE6A09E667F3BCD
_ROUNDER = 1.5 * 2**52
"""Adding it rounds a float to a whole number, and leaves that number in the sum's last bits."""
_ROUNDER_BITS = 0x4338 << 48
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10

# The series, in the square of their argument and from the highest power down.
_ARTANH = tuple(1 / power for power in range(19, 2, -2))
_SINH = tuple(1 / math.factorial(power) for power in range(15, 2, -2))
_COSH = tuple(1 / math.factorial(power) for power in range(16, 1, -2))
_SINH_NEAR_ZERO, _COSH_NEAR_ZERO = _SINH[1:], _COSH[2:]


def stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def uniforms(generator: np.random.Generator, count: int) -> Floats:
    """Strictly between 0 and 1."""
    seeds = generator.bit_generator.random_raw(3 * LANES)
    return sfc64_lanes(seeds[:LANES], seeds[LANES : 2 * LANES], seeds[2 * LANES :], -(-count // LANES))[:count]


def exponentials(generator: np.random.Generator, count: int) -> Floats:
    return minus_logs(uniforms(generator, count))


def standard_normals(generator: np.random.Generator, count: int) -> Floats:
    """Box and Muller (1958)."""
    scores = uniforms(generator, count + count % 2)
    half = len(scores) // 2
    from_polar(minus_logs(scores[:half]), scores[half:])
    return scores[:count]


@compiled
def sfc64_lanes(a: NDArray[np.uint64], b: NDArray[np.uint64], c: NDArray[np.uint64], steps: int) -> Floats:
    """Many SFC64 generators side by side, which take turns. Each output's top 52 bits make a fraction."""
    fractions = np.empty((steps, len(a)))
    for step in range(steps):
        row, counter = fractions[step], np.uint64(step + 1)
        for lane in range(len(a)):
            old_b, old_c = b[lane], c[lane]
            output = a[lane] + old_b + counter
            a[lane], b[lane] = old_b ^ (old_b >> np.uint64(11)), old_c + (old_c << np.uint64(3))
            c[lane] = ((old_c << np.uint64(24)) | (old_c >> np.uint64(40))) + output
            row[lane] = np.uint64((output >> np.uint64(12)) | np.uint64(_ONE)).view(np.float64) - (1 - 2.0**-53)
    return fractions.ravel()


@inner
def _series(coefficients: tuple[float, ...], square: float) -> float:
    total = coefficients[0]
    for at in range(1, len(coefficients)):
        total = total * square + coefficients[at]
    return total * square


@compiled
def minus_logs(values: Floats) -> Floats:
    """−ln, in place and to two units in the last place, for positive values."""
    for at in range(len(values)):
        bits = np.float64(values[at]).view(np.int64)
        biased = np.uint64(bits + (_ONE - _ROOT_HALF)) >> np.uint64(52)
        twos = np.uint64(biased | np.uint64(_ROUNDER_BITS)).view(np.float64) - (_ROUNDER + 1023)
        rest = np.int64(bits + _ONE - (np.int64(biased) << 52)).view(np.float64)
        twice = 2 * (rest - 1) / (rest + 1)
        values[at] = -(twos * _LN2_HIGH + (twice + (twice * _series(_ARTANH, twice * twice / 4) + twos * _LN2_LOW)))
    return values


@compiled
def from_polar(energies: Floats, turns: Floats) -> None:
    """In place, from half the squared radius and a fraction of a turn counted from −π, to x and y."""
    for at in range(len(energies)):
        radius, quarter_angle = math.sqrt(2 * energies[at]), (turns[at] - 0.5) * (math.pi / 2)
        square = -quarter_angle * quarter_angle
        sine, cosine = quarter_angle + quarter_angle * _series(_SINH, square), 1 + _series(_COSH, square)
        for _ in range(2):
            sine, cosine = 2 * sine * cosine, (cosine - sine) * (cosine + sine)
        energies[at], turns[at] = radius * cosine, radius * sine


@compiled
def exponentiate(logs: Floats) -> Floats:
    """exp, in place and to two units in the last place."""
    for at in range(len(logs)):
        power = min(max(logs[at], -700.0), 700.0)
        shifted = np.float64(power * (1 / math.log(2)) + _ROUNDER)
        twos = shifted - _ROUNDER
        rest = power - twos * _LN2_HIGH - twos * _LN2_LOW
        square = rest * rest
        series = 1 + (rest + (_series(_COSH_NEAR_ZERO, square) + rest * _series(_SINH_NEAR_ZERO, square)))
        logs[at] = series * np.int64((shifted.view(np.int64) + 1023) << 52).view(np.float64)
    return logs
