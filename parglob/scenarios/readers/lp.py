"""Read the CPLEX LP format, through HiGHS."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from parglob.errors import InputError
from parglob.scenarios.expressions import Expression
from parglob.scenarios.model import Model, as_limits
from parglob.scenarios.readers.lines import read_plain

_LAST_LINE = re.compile(r"^\s*end\s*(\\.*)?$", re.IGNORECASE | re.MULTILINE)


def read_lp(path: Path) -> Model:
    import highspy

    text = read_plain(path)
    if not _LAST_LINE.search(text):
        raise InputError(f"{path} has no line End. It may have been cut short; copy it again.")
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "model.lp")
        plain.write_text(text + "\n", encoding="utf-8")
        status = highs.readModel(str(plain))
    lp = highs.getLp()
    if status == highspy.HighsStatus.kError or not lp.num_col_:
        raise InputError(
            f"{path} is not in the CPLEX LP format, or has quadratic constraints, indicators or "
            "special ordered sets. Check it, or write the model as MPS or NL."
        )
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_)
    if (kinds > 1).any():
        raise InputError(f"{path} has semi-continuous variables. Use binary variables instead.")
    rows, columns, values = _triplets(lp.a_matrix_)
    return Model(
        names=list(lp.col_names_),
        lower=as_limits(lp.col_lower_),
        upper=as_limits(lp.col_upper_),
        integer=kinds == 1,
        cost=np.array(lp.col_cost_, dtype=float),
        offset=lp.offset_,
        terms=_quadratic_terms(highs.getModel().hessian_),
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        row_lower=as_limits(lp.row_lower_),
        row_upper=as_limits(lp.row_upper_),
        rows=rows,
        columns=columns,
        values=values,
    )


def _triplets(matrix: Any) -> tuple[Any, Any, Any]:
    """Return the rows, columns and values of a matrix that HiGHS stores by column."""
    lengths: Any = np.diff(np.array(matrix.start_, dtype=np.intp))
    columns = np.repeat(np.arange(len(lengths)), lengths)
    return np.array(matrix.index_, dtype=np.intp), columns, np.array(matrix.value_, dtype=float)


def _quadratic_terms(hessian: Any) -> tuple[Expression, ...]:
    """The objective holds half of ``x'Qx``, and HiGHS keeps one triangle of ``Q``."""
    entries = zip(*(array.tolist() for array in _triplets(hessian)), strict=True)
    return tuple(("*", value / (1 + (i == j)), i, j) for i, j, value in entries if value)
