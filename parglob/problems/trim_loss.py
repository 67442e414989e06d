"""The stochastic trim-loss problem (Bruni, 2006): a nonconvex two-stage integer program."""

import math
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from parglob import checks
from parglob.errors import InputError
from parglob.scenarios.two_stage import TwoStage

_ROLL_WIDTH, _MOST_TRIM, _KNIVES = 1900, 200, 5


class _Mill(NamedTuple):
    widths: tuple[int, ...]
    usual_orders: tuple[int, ...]
    most_repeats: int


_MILLS = {2: _Mill((330, 360), (8, 7), 3), 4: _Mill((360, 385, 415, 330), (7, 12, 11, 9), 15)}


def trim_loss(products: int = 2, scenarios: int = 10, seed: int = 0) -> TwoStage:
    """Cut paper rolls to meet uncertain orders, for :func:`parglob.solve`.

    The first stage ``used`` sets up as many as ``products`` cutting patterns, of which the ``j``-th
    costs ``j / 10``. Each scenario then chooses the patterns' pieces and repeats, at 1 a roll. Its
    orders are whole numbers drawn evenly from half to one and a half times the usual ones.
    """
    if checks.whole(products, "products") not in _MILLS:
        raise InputError(f"products must be 2 or 4, not {products!r}.", "products")
    if find_spec("pyomo") is None:
        raise InputError("trim_loss needs Pyomo. Install it with: pip install 'parglob[minlp]'")
    mill = _MILLS[int(products)]
    usual = np.array(mill.usual_orders)
    random = np.random.default_rng(checks.whole(seed, "seed", at_least=0))
    shape = checks.whole(scenarios, "scenarios"), len(usual)
    orders = random.integers((usual + 1) // 2, usual * 3 // 2, shape, endpoint=True)
    return TwoStage(partial(_model, mill), orders.tolist(), first_stage=["used"])


def _model(mill: _Mill, orders: list[int]) -> Any:
    import pyomo.environ as pyo

    kinds = patterns = range(len(orders))
    model = pyo.ConcreteModel()
    model.used = used = pyo.Var(patterns, within=pyo.Binary)
    model.repeats = repeats = pyo.Var(patterns, within=pyo.Integers, bounds=(0, mill.most_repeats))
    model.pieces = pieces = pyo.Var(kinds, patterns, within=pyo.Integers, bounds=(0, _KNIVES))
    model.cost = pyo.Objective(expr=sum(repeats[j] + (j + 1) / 10 * used[j] for j in patterns))
    model.rules = rules = pyo.ConstraintList()
    for i in kinds:
        rules.add(sum(repeats[j] * pieces[i, j] for j in patterns) >= orders[i])
    for j in patterns:
        width = sum(mill.widths[i] * pieces[i, j] for i in kinds)
        count = sum(pieces[i, j] for i in kinds)
        for amount, least, most in (
            (width, _ROLL_WIDTH - _MOST_TRIM, _ROLL_WIDTH),
            (count, 1, _KNIVES),
            (repeats[j], 1, mill.most_repeats),
        ):
            rules.add(amount >= least * used[j])
            rules.add(amount <= most * used[j])
    for j in patterns[1:]:  # The patterns are interchangeable, so they are put in order.
        rules.add(used[j] <= used[j - 1])
        rules.add(repeats[j] <= repeats[j - 1])
    fewest_rolls = max(sum(orders) / _KNIVES, np.dot(orders, mill.widths) / _ROLL_WIDTH)
    rules.add(sum(repeats.values()) >= math.ceil(fewest_rolls))
    return model
