"""The solvers of single scenarios: HiGHS, SCIP, and parglob's own search."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from parglob.errors import InputError
from parglob.scenarios.model import Model

if TYPE_CHECKING:
    from parglob.scenarios.subsolvers.contract import Subsolver

SOLVERS = ("auto", "highs", "scip")


def has_scip() -> bool:
    return find_spec("pyscipopt") is not None


def solver_for(model: Model, wanted: str) -> str:
    """Return the name of the solver to use, or raise if there is none."""
    if model.is_linear and wanted != "scip":
        return "highs"
    if wanted == "highs":
        raise InputError(
            "HiGHS takes only linear models. Leave the solver out.", "options", "solver"
        )
    if not has_scip():
        raise InputError("This model needs SCIP. Install it with: pip install 'parglob[minlp]'")
    return "scip"


def load(model: Model, shared: int, wanted: str, *, whole: bool = False) -> "Subsolver":
    """Hand a model to its solver."""
    if solver_for(model, wanted) == "highs":
        from parglob.scenarios.subsolvers.highs import Highs

        return Highs(model, shared, whole=whole)
    if whole and _has_a_sawtooth(model, shared):
        from parglob.scenarios.subsolvers.polish import PolishedScip

        return PolishedScip(model, shared)
    from parglob.scenarios.subsolvers.scip import Scip

    return Scip(model, shared, whole=whole)


def _has_a_sawtooth(model: Model, shared: int) -> bool:
    """Tell whether a linear model has integer recourse to a partly continuous first stage."""
    return bool(
        model.is_linear and model.integer[shared:].any() and not model.integer[:shared].all()
    )
