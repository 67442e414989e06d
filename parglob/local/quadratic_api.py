"""``box_qp``: its checks, and its ways to solve the linear systems of large problems."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

from parglob import checks
from parglob.arrays import Floats, Mask
from parglob.errors import InputError
from parglob.local.quadratic import ActiveSets, FaceSolver, Quadratic, by_cholesky

_METHODS = ("auto", "cholesky", "cg", "cg-cholesky")
#: The relative residual of a rough solve, and of one that is meant to be exact.
_ROUGH, _EXACT = 1e-3, 1e-14
#: The share of the gradient's terms by which a solution may miss the optimality conditions.
_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class BoxSolution:
    """The outcome of :func:`box_qp`.

    Attributes
    ----------
    x, fun
        The minimum and its value. A variable on a bound equals that bound exactly.
    multipliers
        The gradient where a bound holds the variable (positive at a lower bound), and else zero.
    success
        Whether the optimality conditions hold, to within rounding.
    nit
        The number of linear systems solved.
    """

    x: Floats
    fun: float
    multipliers: Floats
    success: bool
    nit: int


def box_qp(
    matrix: Any, linear: Any, lower: Any = None, upper: Any = None, *, method: str = "auto"
) -> BoxSolution:
    """Minimise ``x @ matrix @ x / 2 + linear @ x`` subject to ``lower <= x <= upper``.

    Parameters
    ----------
    matrix : array_like, sparse matrix or LinearOperator
        Symmetric and positive definite, n by n.
    linear : array_like
        n numbers.
    lower, upper : array_like, optional
        One number or n. They may be infinite or left out; equal bounds fix a variable.
    method : {"auto", "cholesky", "cg", "cg-cholesky"}
        How the linear systems are solved: by factoring, by conjugate gradients, or by rough
        conjugate gradients until the bounds that hold have settled and then by factoring.
        ``"auto"`` factors a matrix, and uses ``"cg"`` on an operator.

    Raises
    ------
    InputError
        If the shapes disagree, or the matrix proves not to be symmetric and positive definite.
    """
    problem = _read_problem(matrix, linear, lower, upper)
    try:
        stages = _stages(problem.matrix, checks.choice(method, _METHODS, "method"))
        x, solves = _solve(problem, stages)
    except np.linalg.LinAlgError:
        raise InputError(
            "The matrix is not positive definite. If it is singular, add a small multiple of the "
            "identity. If it is indefinite there may be many minima: use parglob.minimize.",
            "matrix",
        ) from None
    gradient = problem.gradient(x)
    held = ((x == problem.lower) & (gradient > 0)) | ((x == problem.upper) & (gradient < 0))
    is_operator = isinstance(problem.matrix, LinearOperator)
    terms = np.abs(gradient - problem.linear) if is_operator else abs(problem.matrix) @ np.abs(x)
    allowed = _TOLERANCE * (terms + np.abs(problem.linear)).max()
    success = bool(np.abs(gradient[~held]).max(initial=0.0) <= allowed)
    value = float(x @ (gradient + problem.linear) / 2)
    return BoxSolution(x, value, np.where(held, gradient, 0.0), success, solves)


def _solve(problem: Quadratic, stages: list[FaceSolver]) -> tuple[Floats, int]:
    """Each stage starts from the bounds that the one before it found to hold."""
    x, solves = problem.clip(np.zeros(len(problem.linear))), 0
    free = np.ones(len(x), dtype=bool)
    for solve in stages:
        sets = ActiveSets(problem, solve)
        sets.x = x
        if not sets.exchange(free) and solve is stages[-1]:
            sets.descend()
        x, free, solves = sets.x, sets.inside, solves + sets.solves
    return x, solves


def _stages(matrix: Any, method: str) -> list[FaceSolver]:
    if isinstance(matrix, LinearOperator):
        if method not in ("auto", "cg"):
            raise InputError("An operator cannot be factored. Use method='cg'.", "method")
        method, diagonal = "cg", np.ones(matrix.shape[0])
    else:
        diagonal = matrix.diagonal()
    if diagonal.min() <= 0:
        raise np.linalg.LinAlgError
    rough = _by_conjugate_gradients(matrix, diagonal, _ROUGH)
    if method == "cg":
        return [rough, _by_conjugate_gradients(matrix, diagonal, _EXACT)]
    factoring = _by_sparse_factors(matrix) if sparse.issparse(matrix) else by_cholesky(matrix)
    return [rough, factoring] if method == "cg-cholesky" else [factoring]


def _by_sparse_factors(matrix: Any) -> FaceSolver:
    def solve(free: Mask, right: Floats, guess: Floats) -> Floats:
        # SciPy has no sparse Cholesky. LU without pivoting is the same factors, scaled.
        options = {"SymmetricMode": True}
        try:
            face = matrix[free][:, free].tocsc()
            factors = splu(face, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
        except RuntimeError:
            raise np.linalg.LinAlgError from None
        if factors.U.diagonal().min() <= 0 or (factors.perm_r != factors.perm_c).any():
            raise np.linalg.LinAlgError
        return factors.solve(right)

    return solve


def _by_conjugate_gradients(matrix: Any, diagonal: Floats, tolerance: float) -> FaceSolver:
    # Not SciPy's, which goes on through negative curvature and returns a saddle.
    def solve(free: Mask, right: Floats, guess: Floats) -> Floats:
        padded, scales = np.zeros(len(free)), diagonal[free]

        def times(vector: Floats) -> Floats:
            padded[free] = vector
            return (matrix @ padded)[free]

        x, residual = guess.copy(), right - times(guess)
        direction = residual / scales
        size = residual @ direction
        enough = max(tolerance**2 * size, _EXACT**2 * (right @ (right / scales)))
        for _ in range(100 * len(x) + 1000):
            if size <= enough:
                break
            image = times(direction)
            curvature = direction @ image
            if not curvature > 0:
                raise np.linalg.LinAlgError
            x += size / curvature * direction
            residual -= size / curvature * image
            size, earlier = residual @ (residual / scales), size
            direction = residual / scales + size / earlier * direction
        return x

    return solve


def _read_problem(matrix: Any, linear: Any, lower: Any, upper: Any) -> Quadratic:
    linear = _numbers(linear, "linear")
    size = linear.size
    if linear.ndim != 1 or not size or not np.isfinite(linear).all():
        raise InputError("linear must be a vector of finite numbers, one a variable.", "linear")
    low, high = _limits(lower, -np.inf, size, "lower"), _limits(upper, np.inf, size, "upper")
    for index in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf)):
        raise InputError(
            f"Variable {index} has no value between its bounds {low[index]} and {high[index]}. "
            "Swap them, or make them equal to hold the variable fixed.",
            "lower",
        )
    return Quadratic(_read_matrix(matrix, size), linear, low, high)


def _read_matrix(matrix: Any, size: int) -> Any:
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix, dtype=float)
    elif not isinstance(matrix, LinearOperator):
        matrix = np.ascontiguousarray(_numbers(matrix, "matrix"))
    if matrix.shape != (size, size):
        raise InputError(
            f"matrix has shape {matrix.shape}, but linear has {size} numbers. "
            f"Give a matrix of shape {(size, size)}.",
            "matrix",
        )
    if isinstance(matrix, LinearOperator):
        return matrix
    # Two products with an arbitrary vector show a fault at a fraction of a transpose's cost.
    trial = np.random.default_rng(0).uniform(1, 2, size)
    with np.errstate(all="ignore"):
        right, left = matrix @ trial, trial @ matrix
    if not np.isfinite(right).all():
        raise InputError("matrix holds nan or inf. Every entry must be finite.", "matrix")
    if np.abs(right - left).max() > 1e-10 * size * np.abs(matrix.diagonal()).max():
        raise InputError("matrix is not symmetric. Pass (matrix + matrix.T) / 2.", "matrix")
    return matrix


def _limits(given: Any, default: float, size: int, key: str) -> Floats:
    limits = _numbers(default if given is None else given, key)
    if limits.shape not in ((), (size,)) or np.isnan(limits).any():
        raise InputError(f"{key} must be one number or {size}, with inf for no bound.", key)
    return np.broadcast_to(limits, size)


def _numbers(given: Any, key: str) -> Floats:
    try:
        if not np.iscomplexobj(given):
            return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{key} must be an array of real numbers.", key)
