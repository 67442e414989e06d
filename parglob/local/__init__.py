"""Local solvers, as coroutines that ask for batches of points, and the box-constrained QP."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parglob.local.quadratic_api import BoxSolution, box_qp

__all__ = ["BoxSolution", "box_qp"]


def __getattr__(name: str) -> Any:
    if name in __all__:  # Loaded on first use, because it imports SciPy.
        return getattr(import_module("parglob.local.quadratic_api"), name)
    raise AttributeError(f"module 'parglob.local' has no attribute {name!r}")
