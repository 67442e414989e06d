"""Size a batch plant before the demand is known: a nonconvex two-stage program in Pyomo.

Needs the extra `minlp`.
"""

import pyomo.environ as pyo

import parglob


def build(demand):
    """Return one scenario's whole model, with the cost of the first stage in it."""
    model = pyo.ConcreteModel()
    model.reactors = pyo.Var(within=pyo.Integers, bounds=(1, 4))
    model.volume = pyo.Var(within=pyo.Integers, bounds=(2, 9))
    model.batches = pyo.Var(within=pyo.Integers, bounds=(0, 12))
    model.bought = pyo.Var(bounds=(0, 40))

    made = model.reactors * model.volume * model.batches
    model.supply = pyo.Constraint(expr=made + model.bought >= demand)
    building = 30 * model.reactors * model.volume**0.6
    model.cost = pyo.Objective(expr=building + 4 * model.batches + 3 * model.bought)
    return model


problem = parglob.TwoStage(
    build,
    scenarios={"slump": 60, "usual": 110, "brisk": 150, "boom": 210},
    probabilities=[0.2, 0.4, 0.3, 0.1],
    first_stage=["reactors", "volume"],
)

if __name__ == "__main__":
    plan = parglob.solve(problem, workers=2)
    print(dict(zip(plan.names, plan.x.tolist(), strict=True)))
    print(f"Expected cost {plan.fun:.2f}, bound {plan.bound:.2f}, certified: {plan.certified}")
