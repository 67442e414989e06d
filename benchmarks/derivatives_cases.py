"""Functions of one variable that are hard to differentiate, drawn at random from many families.

Each family takes a random generator and returns a :class:`Case`. Exact slopes come from calculus,
in extended precision. ``HELD_OUT`` had no part in choosing the constants of the adaptive search.
"""

import hashlib
import struct
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LONG = np.longdouble

#: Smooth functions with their derivatives, to be taken at arguments between 0.3 and 1.3.
SHAPES = [
    (np.sin, np.cos),
    (np.exp, np.exp),
    (np.log, lambda u: 1 / u),
    (np.arctan, lambda u: 1 / (1 + u * u)),
    (lambda u: np.exp(-u * u), lambda u: -2 * u * np.exp(-u * u)),
    (lambda u: u**3 + 2 * u, lambda u: 3 * u * u + 2),
    (lambda u: 1 / (1 + 25 * u * u), lambda u: -50 * u / (1 + 25 * u * u) ** 2),
    (np.tanh, lambda u: 1 / np.cosh(u) ** 2),
]
#: Voglis (2010), Table 6.1: each function, two derivatives, and the errors of five formulas.
TABLE_6_1 = {
    "sin x": (np.sin, np.cos, lambda x: -np.sin(x), [1.5e-8, 2.0e-11, 1.1e-13, 1.0e-5, 5.3e-9]),
    "exp x": (np.exp, np.exp, np.exp, [2.0e-8, 2.4e-11, 1.9e-13, 1.4e-5, 5.4e-9]),
    "x² sin x": (
        lambda x: x**2 * np.sin(x),
        lambda x: 2 * x * np.sin(x) + x**2 * np.cos(x),
        lambda x: (2 - x**2) * np.sin(x) + 4 * x * np.cos(x),
        [4.7e-8, 1.0e-10, 6.7e-13, 6.0e-5, 2.5e-8],
    ),
    "x exp(-2x) + sin 3x": (
        lambda x: x * np.exp(-2 * x) + np.sin(3 * x),
        lambda x: (1 - 2 * x) * np.exp(-2 * x) + 3 * np.cos(3 * x),
        lambda x: 4 * (x - 1) * np.exp(-2 * x) - 9 * np.sin(3 * x),
        [1.5e-7, 2.2e-10, 5.1e-12, 2.2e-4, 1.2e-7],
    ),
    "x⁷ + 2x⁵ - 5x": (
        lambda x: x**7 + 2 * x**5 - 5 * x,
        lambda x: 7 * x**6 + 10 * x**4 - 5,
        lambda x: 42 * x**5 + 40 * x**3,
        [5.3e-7, 2.7e-9, 6.2e-11, 8.2e-5, 1.4e-7],
    ),
}


class Case(NamedTuple):
    fun: Callable
    x: float
    slope: float


def decades(rng, low, high):
    return 10 ** rng.uniform(low, high)


def jitter(x):
    """Return noise between -1 and 1 that is the same whenever ``x`` is."""
    return int.from_bytes(hashlib.blake2b(struct.pack("d", x), digest_size=6).digest()) / 2**47 - 1


def plain(rng):
    (fun, slope), x = SHAPES[rng.integers(len(SHAPES))], rng.uniform(0.3, 1.3)
    return Case(fun, x, slope(LONG(x)))


def scaled(rng):
    (fun, x, slope), scale = plain(rng), decades(rng, -8, 8)
    return Case(lambda t: fun(t / scale), x * scale, slope / scale)


def scaled_away_from_x(rng):
    """The size of x says nothing about the size of the features."""
    fun, slope = SHAPES[rng.integers(len(SHAPES))]
    x, scale, shift = rng.choice([0.0, 1.0, -3.7]), decades(rng, -8, 8), rng.uniform(0.3, 1.3)
    return Case(lambda t: fun((t - x) / scale + shift), x, slope(LONG(shift)) / scale)


def near_a_pole(rng):
    pole, power = rng.choice([0.0, 1.0, 2.5]), int(rng.integers(1, 3))
    x = pole + rng.choice([-1, 1]) * decades(rng, -9, -2)
    return Case(lambda t: (t - pole) ** -power, x, -power * (LONG(x) - pole) ** (-power - 1))


def near_an_edge(rng):
    edge = rng.choice([0.0, 1.0, -2.0])
    x = edge + decades(rng, -9, -2)
    gap = LONG(x) - edge
    return [
        Case(lambda t: np.sqrt(t - edge), x, 0.5 / np.sqrt(gap)),
        Case(lambda t: np.log(t - edge), x, 1 / gap),
        Case(lambda t: (t - edge) ** 1.5 + t, x, 1.5 * np.sqrt(gap) + 1),
    ][rng.integers(3)]


def fast_oscillation(rng):
    rate, x = decades(rng, 2, 7), rng.uniform(0.1, 2)
    return Case(lambda t: np.sin(rate * t), x, rate * np.cos(LONG(rate) * x))


def large_offset(rng):
    (fun, x, slope), offset = plain(rng), decades(rng, 4, 12)
    return Case(lambda t: offset + fun(t), x, slope)


def large_x(rng):
    x = decades(rng, 3, 9)
    return Case(np.sin, x, np.cos(LONG(x)))


def rounded(rng):
    (fun, x, slope), places = plain(rng), int(rng.integers(3, 12))
    return Case(lambda t: np.round(fun(t), places), x, slope)


def single_precision(rng):
    fun, x, slope = plain(rng)
    return Case(lambda t: float(fun(np.float32(t))), x, slope)


def noisy(rng):
    (fun, x, slope), level = plain(rng), decades(rng, -12, -3)
    return Case(lambda t: fun(t) + level * jitter(t), x, slope)


def ripple(rng):
    """A small, fast wave on a smooth trend, which adds as much to the slope as the trend does."""
    (fun, x, slope), rate = plain(rng), decades(rng, 2, 5)
    return Case(lambda t: fun(t) + np.sin(rate * t) / rate, x, slope + np.cos(LONG(rate) * x))


def near_a_kink(rng):
    fun, x, slope = plain(rng)
    kink = x + rng.choice([-1, 1]) * decades(rng, -7, -2)
    return Case(lambda t: fun(t) + 3 * abs(t - kink), x, slope + 3 * np.sign(x - kink))


def printed_and_scaled(rng):
    (fun, x, slope), digits, unit = scaled(rng), rng.integers(5, 11), decades(rng, -5, 5)
    return Case(lambda t: unit * float(f"{fun(t):.{digits}g}"), x, unit * slope)


def relative_noise_and_scaled(rng):
    (fun, x, slope), level = scaled_away_from_x(rng), decades(rng, -11, -4)
    return Case(lambda t: fun(t) * (1 + level * jitter(t)), x, slope)


def cancellation(rng):
    x = decades(rng, -4, -1)
    series = -LONG(x) / 12 + LONG(x) ** 3 / 180 - LONG(x) ** 5 / 6720 + LONG(x) ** 7 / 453600
    return Case(lambda t: (1 - np.cos(t)) / t**2, x, series)


def tangent(rng):
    x = np.pi / 2 - decades(rng, -8, -1)
    return Case(np.tan, x, 1 / np.cos(LONG(x)) ** 2)


def arcsine(rng):
    x = 1 - decades(rng, -10, -2)
    return Case(np.arcsin, x, 1 / np.sqrt((1 - LONG(x)) * (1 + LONG(x))))


def chirp(rng):
    x = decades(rng, -4, -1)
    return Case(lambda t: np.sin(1 / t), x, -np.cos(1 / LONG(x)) / LONG(x) ** 2)


def narrow_peak_on_a_slope(rng):
    width, x, shift = decades(rng, -7, -2), rng.uniform(1, 5), rng.uniform(0.3, 1.3)
    slope = 1 - 2 * shift * np.exp(-(LONG(shift) ** 2)) / width
    return Case(lambda t: t + np.exp(-(((t - x) / width + shift) ** 2)), x, slope)


def near_a_jump(rng):
    fun, x, slope = plain(rng)
    jump = x + rng.choice([-1, 1]) * decades(rng, -6, -2)
    return Case(lambda t: fun(t) + (t > jump), x, slope)


def loose_solver(rng):
    """A cube root by bisection, as from an inner solver with a tolerance."""
    x, halvings = rng.uniform(1, 7), rng.integers(18, 40)

    def root(t):
        low, high = 0.0, 2.1 + abs(t) / 3
        for _ in range(halvings):
            middle = (low + high) / 2
            low, high = (middle, high) if middle**3 < t else (low, middle)
        return low

    return Case(root, x, np.cbrt(LONG(x)) / (3 * x))


def steep(rng):
    rate, x = decades(rng, 1, 2.5), rng.uniform(-2, 2)
    return Case(lambda t: np.exp(rate * t), x, rate * np.exp(LONG(rate) * x))


def noisy_oscillation(rng):
    (fun, x, slope), level = fast_oscillation(rng), decades(rng, -10, -4)
    return Case(lambda t: fun(t) + level * jitter(t), x, slope)


def rounded_near_an_edge(rng):
    x, places = 1 + decades(rng, -6, -2), int(rng.integers(7, 12))
    return Case(lambda t: np.round(np.log(t - 1), places), x, 1 / (LONG(x) - 1))


def offset_and_scaled(rng):
    (fun, x, slope), offset = scaled(rng), decades(rng, 3, 10)
    return Case(lambda t: offset + fun(t), x, slope)


def partly_single_precision(rng):
    fun, x, slope = plain(rng)
    return Case(lambda t: t * float(np.float32(fun(t))), x, fun(LONG(x)) + x * slope)


def rounded_input(rng):
    """As when a program gets its input from a text file."""
    (fun, x, slope), digits = scaled(rng), rng.integers(5, 11)
    return Case(lambda t: fun(float(f"{t:.{digits}g}")), x, slope)


def expanded_polynomial(rng):
    x, coefficients = 1 + decades(rng, -1.7, -0.5), np.poly(np.ones(7))
    return Case(lambda t: np.polyval(coefficients, t), x, 7 * (LONG(x) - 1) ** 6)


def resonance(rng):
    peak, damping = decades(rng, -3, 6), decades(rng, -7, -2)
    x = peak * (1 + damping * rng.uniform(0.3, 3))
    detuning = (LONG(x) - peak) / peak
    slope = -2 * detuning / peak / (detuning**2 + LONG(damping) ** 2) ** 2
    return Case(lambda t: 1 / (((t - peak) / peak) ** 2 + damping**2), x, slope)


def lennard_jones(rng):
    """In metres and joules."""
    size, depth, x = 3.4e-10, 1.65e-21, rng.uniform(3e-10, 9e-10)
    slope = 4 * depth * (6 * (size / LONG(x)) ** 6 - 12 * (size / LONG(x)) ** 12) / x
    return Case(lambda t: 4 * depth * ((size / t) ** 12 - (size / t) ** 6), x, slope)


TUNED_ON = [
    plain,
    scaled,
    scaled_away_from_x,
    near_a_pole,
    near_an_edge,
    fast_oscillation,
    large_offset,
    large_x,
    rounded,
    single_precision,
    noisy,
    ripple,
    near_a_kink,
    printed_and_scaled,
    cancellation,
    narrow_peak_on_a_slope,
    near_a_jump,
    loose_solver,
]
HELD_OUT = [
    relative_noise_and_scaled,
    tangent,
    arcsine,
    chirp,
    steep,
    noisy_oscillation,
    rounded_near_an_edge,
    offset_and_scaled,
    partly_single_precision,
    rounded_input,
    expanded_polynomial,
    resonance,
    lennard_jones,
]


def draw(family, count, seed):
    rng = np.random.default_rng([seed, *family.__name__.encode()])
    return [family(rng) for _ in range(count)]


def digits(found, case):
    """Return the number of correct digits, from 0 to 16."""
    wrong = float(abs((found - case.slope) / case.slope))
    return float(np.clip(-np.log10(max(wrong, 1e-16)), 0, 16)) if np.isfinite(wrong) else 0.0
