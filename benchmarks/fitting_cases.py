"""The problems of the fitting benchmarks. The tests use them too."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class PlantedQp(NamedTuple):
    matrix: np.ndarray
    linear: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray


def planted_qp(rng, size, condition, active=0.5, degenerate=0.0, reflections=1):
    """Voglis's generator (section 3.4), which plants the solution.

    A ``degenerate`` share of the bounds that hold has a multiplier of zero. One reflection leaves
    the matrix nearly diagonal; ``reflections=None`` takes a random rotation instead.
    """
    if reflections is None:
        rotation = np.linalg.qr(rng.standard_normal((size, size)))[0]
    else:
        normal = rng.standard_normal(size)
        rotation = np.eye(size) - 2 * np.outer(normal, normal) / (normal @ normal)
    matrix = (rotation * np.geomspace(1, condition, size)) @ rotation.T
    matrix = (matrix + matrix.T) / 2
    lower, upper = -rng.random(size), rng.random(size)
    side = rng.choice([-1, 1], size) * (rng.random(size) < active)
    x = np.select([side < 0, side > 0], [lower, upper], (lower + upper) / 2)
    multipliers = -side * rng.random(size) * (rng.random(size) >= degenerate)
    return PlantedQp(matrix, multipliers - matrix @ x, lower, upper, x)


def random_qp(seed):
    """A small problem: planted, or of whole numbers with ties, infinite bounds and fixed ones."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        size, condition = rng.integers(1, 30), 10 ** rng.uniform(0, 8)
        return planted_qp(rng, size, condition, rng.random(), rng.choice([0, 0.5, 1]), None)[:4]
    size = rng.integers(2, 9)
    root = rng.integers(-4, 5, (size, size))
    lower = rng.choice([-np.inf, -1, 0], size, p=[0.1, 0.8, 0.1])
    upper = rng.choice([np.inf, 1, 0], size, p=[0.1, 0.8, 0.1])
    return root @ root.T + np.diag(np.full(size, 0.125)), rng.integers(-20, 21, size), lower, upper


def optimality_error(matrix, linear, lower, upper, x):
    """Return the largest breach of the optimality conditions, over the gradient's largest term."""
    if (x < lower).any() or (x > upper).any():
        return np.inf
    gradient = matrix @ x + linear
    breach = np.maximum(np.where(x > lower, gradient, 0), np.where(x < upper, -gradient, 0))
    return breach.max() / max((abs(matrix) @ abs(x) + abs(linear)).max(), 1e-300)


def _rational(b, x, degree):
    return np.polyval(b[degree::-1], x) / np.polyval([*b[:degree:-1], 1], x)


def _wave(x, period, cosine, sine):
    return cosine * np.cos(2 * np.pi * x / period) + sine * np.sin(2 * np.pi * x / period)


def _peak(x, height, centre, width):
    return height * np.exp(-(((x - centre) / width) ** 2))


#: The models of NIST's Statistical Reference Datasets. A family shares the stem of its names.
NIST_MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
    "Chwirut": lambda b, x: np.exp(-b[0] * x) / (b[1] + b[2] * x),
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": lambda b, x: b[0] + _wave(x, 12, *b[1:3]) + _wave(x, *b[3:6]) + _wave(x, *b[6:]),
    "Eckerle4": lambda b, x: b[0] / b[1] * np.exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss": lambda b, x: b[0] * np.exp(-b[1] * x) + _peak(x, *b[2:5]) + _peak(x, *b[5:]),
    "Hahn1": lambda b, x: _rational(b, x, 3),
    "Kirby2": lambda b, x: _rational(b, x, 2),
    "Lanczos": lambda b, x: sum(b[i] * np.exp(-b[i + 1] * x) for i in (0, 2, 4)),
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * np.exp(-x * b[3]) + b[2] * np.exp(-x * b[4]),
    "Misra1a": lambda b, x: b[0] * (1 - np.exp(-b[1] * x)),
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * np.exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / np.pi,
    "Thurber": lambda b, x: _rational(b, x, 3),
}


class Nist(NamedTuple):
    name: str
    residuals: Callable
    starts: np.ndarray
    x: np.ndarray
    errors: np.ndarray
    fun: float

    @property
    def target(self):
        """The certified sum to 6 digits. That of Lanczos1, 1e-25, is itself rounding error."""
        return self.fun * (1 + 1e-6) + 1e-20

    def box(self, seed):
        """Return ranges with ends a factor of 100 apart, and the answer anywhere but at an end."""
        share = np.random.default_rng([seed, *self.name.encode()]).uniform(0.1, 0.9, len(self.x))
        return np.sort(np.column_stack([self.x / 100**share, self.x * 100 ** (1 - share)]))


def read_nist(path):
    text = path.read_text()
    table = np.array([row.split() for row in re.findall(r"(?m)^ *b\d+ *=(.*)", text)], dtype=float)
    y, *x = np.loadtxt(text.splitlines()[60:]).T.copy()
    y, x = (np.log(y), x) if path.stem == "Nelson" else (y, x[0])
    model = NIST_MODELS.get(path.stem) or NIST_MODELS[path.stem[:-1]]

    def residuals(b):
        with np.errstate(all="ignore"):
            return model(b, x) - y

    certified = float(re.search(r"Residual Sum of Squares: *(\S+)", text)[1])
    return Nist(path.stem, residuals, table[:, :2].T, table[:, 2], table[:, 3], certified)


def digits(found, certified):
    """Return the number of digits to which the worst entry is right."""
    error = np.max(np.abs(np.asarray(found) / certified - 1))
    return float(np.clip(-np.log10(error + 1e-300), 0, 11)) if np.isfinite(error) else 0.0


def _banana_points(x, angle):
    t = x[0] + 1 - np.sqrt(x[2]) * np.cos(angle)
    return t, x[1] + (t - x[0]) ** 2 + np.sqrt(x[2]) * np.sin(angle)


def _polynomial_points(x, angle):
    t = 10 * angle / np.pi
    return t, np.polyval(x, t)


class Pattern(NamedTuple):
    #: Takes the parameters and the two coordinates of the points.
    residuals: Callable
    #: Takes the parameters and angles in [-pi, pi], and returns points of the pattern.
    points: Callable
    bounds: list
    planted: list
    share: float = 0.1

    def hide(self, case, seed, noise=0.0):
        """Return the residuals of a cloud of 50, 100 or 150 points, and the rows on the pattern."""
        rng, count = np.random.default_rng([seed, case]), 50 * (case + 1)
        x = np.array(self.planted[case], dtype=float)
        # The outliers fill the rectangle that the whole pattern spans.
        whole = np.array(self.points(x, np.linspace(-np.pi, np.pi, 200)))
        t, y = rng.uniform(whole.min(axis=1), whole.max(axis=1), (count, 2)).T.copy()
        rows = np.sort(rng.choice(count, round(self.share * count), replace=False))
        t[rows], y[rows] = self.points(x, rng.uniform(-np.pi, np.pi, len(rows)))
        y[rows] += noise * rng.standard_normal(len(rows))

        def residuals(x):
            with np.errstate(all="ignore"):
                return self.residuals(x, t, y)

        return residuals, rows


_ANY = (-10, 10)
#: The hidden patterns of Andreani, Martinez, Salvatierra and Yano (Liberti and Maculan, ch. 13).
PATTERNS = {
    "parabola": Pattern(
        lambda x, t, y: np.polyval(x, t) - y,
        _polynomial_points,
        [_ANY] * 3,
        [(1, -5, 2), (-1, -6, 4), (-1, 1, -6)],
    ),
    "cubic": Pattern(
        lambda x, t, y: np.polyval(x, t) - y,
        _polynomial_points,
        [_ANY] * 4,
        [(1, 5, 3, -7), (-1, 3, 3, 9), (-1, 3, 7, 0)],
    ),
    "circle": Pattern(
        lambda x, t, y: (t - x[0]) ** 2 + (y - x[1]) ** 2 - x[2] ** 2,
        lambda x, angle: (x[0] + x[2] * np.cos(angle), x[1] + x[2] * np.sin(angle)),
        [_ANY, _ANY, (0, 10)],
        [(5, -3, 7), (1, -2, 5), (-3, 1, 7)],
    ),
    "banana": Pattern(
        lambda x, t, y: (y - x[1] - (t - x[0]) ** 2) ** 2 + (1 - (t - x[0])) ** 2 - x[2],
        _banana_points,
        [_ANY, _ANY, (0, 20)],
        [(1, -4, 7), (-1, -7, 9), (0, -6, 15)],
    ),
    "ellipse": Pattern(
        lambda x, t, y: (t - x[0]) ** 2 / x[2] ** 2 + (y - x[1]) ** 2 / x[3] ** 2 - 1,
        lambda x, angle: (x[0] + x[2] * np.cos(angle), x[1] + x[3] * np.sin(angle)),
        [_ANY, _ANY, (0, 10), (0, 10)],
        [(0, 4, 9, 5), (0, -2, 9, 7), (1, 0, 8, 9)],
        share=0.2,
    ),
}


def _brown_dennis(x, t=np.arange(1, 21) / 5):  # noqa: B008
    return (x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2


def _jennrich_sampson(x, i=np.arange(1, 11)):  # noqa: B008
    return 2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])


def _freudenstein_roth(x):
    return x[0] + np.array(
        [-13 + ((5 - x[1]) * x[1] - 2) * x[1], -29 + ((x[1] + 1) * x[1] - 14) * x[1]]
    )


def network(seed, nodes=3):
    """Return residuals and start of a one-hidden-layer network, too small for its noisy data."""
    rng = np.random.default_rng(seed)
    t = np.linspace(-3, 3, 60)
    y = np.sin(2 * t) + 0.5 * rng.standard_normal(len(t))

    def residuals(w):
        outer, inner, bias = w.reshape(3, nodes)
        # A little weight decay keeps the minimum at a finite place.
        return np.append(np.tanh(np.outer(t, inner) + bias) @ outer - y, 0.1 * w)

    return residuals, rng.standard_normal(3 * nodes)


#: Residuals and start. From More, Garbow and Hillstrom (1981).
LARGE_RESIDUALS = {
    "Brown and Dennis": (_brown_dennis, [25, 5, -5, -1]),
    "Jennrich and Sampson": (_jennrich_sampson, [0.3, 0.4]),
    "Freudenstein and Roth": (_freudenstein_roth, [0.5, -2]),
}


def steepest_descent(problem, x, lower, upper):
    """Follow the slope in steps of at most 1/4000 of the box, halved each time it turns back."""
    length, last = (upper - lower).max() / 4000, np.zeros(len(x))
    for _ in range(20_000):
        slope = problem.jac(x, *problem.args)
        slope = np.where(((x <= lower) & (slope > 0)) | ((x >= upper) & (slope < 0)), 0.0, slope)
        if not slope.any() or length < 1e-7 * (upper - lower).max():
            break
        slope = slope / np.linalg.norm(slope)
        length = length / 2 if slope @ last < 0 else min(1.1 * length, (upper - lower).max() / 4000)
        x, last = np.clip(x - length * slope, lower, upper), slope
    return x
