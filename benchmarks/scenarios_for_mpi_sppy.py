"""An SMPS instance as a model module for mpi-sppy, whose own reader refuses the sslp files."""

import math
from functools import cache
from pathlib import Path

from parglob.scenarios.readers import read_file

program_at = cache(lambda path: read_file(Path(path)))


def inparser_adder(config):
    config.add_to_config("core", description="the core file", domain=str, default=None)
    config.num_scens_required()


def kw_creator(config):
    return {"path": config.core}


def scenario_names_creator(count, start=None):
    return [f"scenario{index}" for index in range(start or 0, (start or 0) + count)]


def scenario_creator(name, path):
    import pyomo.environ as pyo
    from mpisppy.utils.sputils import attach_root_node

    program, index = program_at(path), int(name.removeprefix("scenario"))
    data, model = program.build(index), pyo.ConcreteModel(name)

    def domain(_, j):
        is_binary = data.lower[j] == 0 and data.upper[j] == 1
        return (pyo.Binary if is_binary else pyo.Integers) if data.integer[j] else pyo.Reals

    def limits(*pair):
        return tuple(float(each) if math.isfinite(each) else None for each in pair)

    model.x = x = pyo.Var(
        range(data.size), within=domain, bounds=lambda _, j: limits(data.lower[j], data.upper[j])
    )
    bodies = [0] * data.height
    for i, j, value in zip(
        *(a.tolist() for a in (data.rows, data.columns, data.values)), strict=True
    ):
        bodies[i] += value * x[j]
    model.rows = pyo.ConstraintList()
    for i, body in enumerate(bodies):
        lower, upper = limits(data.row_lower[i], data.row_upper[i])
        model.rows.add((lower, body, upper))
    costs = [cost * x[j] for j, cost in enumerate(data.cost.tolist())]
    model.cost = pyo.Objective(expr=sum(costs))
    attach_root_node(model, sum(costs[: program.size]), [x[j] for j in range(program.size)])
    model._mpisppy_probability = float(program.weights[index])
    return model


def scenario_denouement(rank, name, model):
    pass
