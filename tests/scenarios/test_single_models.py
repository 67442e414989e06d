"""One deterministic model: from Pyomo, NL, LP or MPS, whole or split by key variables."""

import csv
import gzip
import math

import numpy as np
import pytest

import parglob

pyo = pytest.importorskip("pyomo.environ")
pytest.importorskip("pyscipopt")


@pytest.fixture(params=["pyomo", "nl"])
def handed_over(request, tmp_path):
    """Return a function that gives a Pyomo model to ``solve`` as it is, or as an NL file."""

    def as_nl(model):
        model.write(str(tmp_path / "model.nl"), io_options={"symbolic_solver_labels": True})
        return tmp_path / "model.nl"

    return as_nl if request.param == "nl" else lambda model: model


FORMULAS = {
    **{
        name: lambda lib, x, name=name: getattr(lib, name)(x)
        for name in ("cos", "cosh", "exp", "log", "log10", "sin", "sinh", "sqrt", "tan", "tanh")
    },
    "abs": lambda lib, x: abs(1 - x),
    "powers": lambda lib, x: 2**x + x**x - x**-1.5,
    "fractions": lambda lib, x: -(x - 3) / (1 + x * x) + 7,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_each_function_means_what_it_does_in_numpy(handed_over, name):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0.2, 1.4))
    model.gain = pyo.Objective(expr=FORMULAS[name](pyo, model.x) - model.x, sense=pyo.maximize)
    grid = np.linspace(0.2, 1.4, 20001)

    result = parglob.solve(handed_over(model), gap=1e-6)

    assert result.fun == pytest.approx((FORMULAS[name](np, grid) - grid).max(), abs=1e-5)
    assert result.bound >= result.fun
    assert result.certified


def test_a_term_whose_coefficient_is_below_scips_zero_still_counts():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 3000)), pyo.Var(bounds=(-50, 50))
    model.curve = pyo.Constraint(expr=model.y == (model.x / 3000) ** 4 - (model.x / 3000) ** 3)
    model.cost = pyo.Objective(expr=model.y)

    result = parglob.solve(model, max_time=10)

    assert result.certified
    assert result.fun == pytest.approx(-27 / 256, rel=1e-4)
    assert result.x[result.names.index("x")] == pytest.approx(2250, rel=0.02)


def plants(count=3):
    """Independent plants, tied by a shared integer ``size`` and a shared continuous ``rate``."""
    model = pyo.ConcreteModel()
    model.size = pyo.Var(within=pyo.Integers, bounds=(1, 4))
    model.rate = pyo.Var(bounds=(0, 2))
    model.runs = pyo.Var(range(count), within=pyo.Integers, bounds=(0, 20))
    model.spare = pyo.Var(range(count), within=pyo.Binary)
    model.output = pyo.Expression(range(count), rule=lambda m, i: m.size * m.runs[i] + m.spare[i])
    model.meet = pyo.Constraint(range(count), rule=lambda m, i: m.output[i] >= 5 + 2 * i)
    model.tie = pyo.Constraint(expr=model.rate <= model.size / 2)
    each = sum(model.output[i] + 0.1 * model.runs[i] ** 2 + model.spare[i] for i in range(count))
    model.cost = pyo.Objective(expr=3 + model.size**2 / 4 - model.rate + 2 * each)
    return model


def best_of_plants(count=3):
    def plant(size, need):
        ways = [(size * runs + spare, runs, spare) for runs in range(21) for spare in (0, 1)]
        return min(made + 0.1 * runs**2 + spare for made, runs, spare in ways if made >= need)

    return min(
        3 + size**2 / 4 - size / 2 + 2 * sum(plant(size, 5 + 2 * i) for i in range(count))
        for size in range(1, 5)
    )


@pytest.mark.parametrize("method", ["decomposition", "extensive"])
def test_key_variables_split_a_model_and_the_blocks_make_a_whole_solution(handed_over, method):
    model = plants()

    result = parglob.solve(handed_over(model), key_variables=["size", "ra*"], method=method)

    assert result.certified
    assert result.fun == pytest.approx(best_of_plants(), rel=1e-4)
    assert (result.names, result.details["scenarios"]) == (("size", "rate"), 3)
    for name, value in result.details["solution"].items():
        model.find_component(name).set_value(value, skip_validation=True)
    assert pyo.value(model.cost) == pytest.approx(result.fun)
    assert all(each.slack() >= -1e-6 for each in model.meet.values())


def test_without_key_variables_x_holds_every_variable(handed_over):
    result = parglob.solve(handed_over(plants(1)))

    assert sorted(result.names) == ["rate", "runs[0]", "size", "spare[0]"]
    assert result.fun == pytest.approx(best_of_plants(1), rel=1e-4)


def test_an_infeasible_block_is_named_by_a_variable():
    model = plants()
    model.runs[2].setub(1)

    result = parglob.solve(model, key_variables=["size", "rate"])

    assert "infeasible" in result.message
    assert "[2]" in result.message


def test_an_unknown_key_variable_gets_a_suggestion():
    with pytest.raises(parglob.InputError, match="Did you mean 'size'"):
        parglob.solve(plants(), key_variables="sise")


LP = """\
Maximize
 gain: 5 x + 4 y - 2 open + 1
Subject To
 wood: 6 x + 4 y <= 24
 time: x + 2 y - 6 open <= 0
General
 x y
Binary
 open
End
"""


@pytest.mark.parametrize("keys", [None, "open"])
def test_an_lp_file_is_solved_packed_or_not(tmp_path, keys):
    (tmp_path / "mill.lp.gz").write_bytes(gzip.compress(LP.encode("utf-16")))

    assert parglob.solve(tmp_path / "mill.lp.gz", key_variables=keys).fun == pytest.approx(19)


QUADRATIC = {
    "q.lp": "Minimize\n f: -3 x + [ 2 x^2 + 2 x * y + 2 y^2 ] / 2\nBounds\n x free\n y free\nEnd\n",
    **{
        f"{section}.mps": "NAME\nROWS\n N f\nCOLUMNS\n x f -3\n y f 0\nBOUNDS\n FR b x\n FR b y\n"
        f"{section}\n x x 2\n x y 1\n{mirror} y y 2\nENDATA\n"
        for section, mirror in (("QUADOBJ", ""), ("QMATRIX", " y x 1\n"))
    },
}


@pytest.mark.parametrize("name", QUADRATIC)
def test_quadratic_objectives_follow_the_conventions_of_their_formats(tmp_path, name):
    (tmp_path / name).write_text(QUADRATIC[name])

    # x^2 + xy + y^2 - 3x is least at (2, -1).
    assert parglob.solve(tmp_path / name).fun == pytest.approx(-3, rel=1e-4)


@pytest.mark.parametrize("kept", [0.3, 0.6, 0.9])
def test_an_nl_file_that_was_cut_short_is_refused(tmp_path, kept):
    path = tmp_path / "model.nl"
    plants().write(str(path))
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: int(kept * len(lines))]))

    with pytest.raises(parglob.InputError, match=r"model\.nl.*cut short"):
        parglob.solve(path)


def test_what_cannot_be_read_is_refused_rather_than_ignored(handed_over):
    model = plants()
    model.choice = pyo.SOSConstraint(var=model.runs, sos=1)
    with pytest.raises(parglob.InputError, match="not supported"):
        parglob.solve(handed_over(model))

    model = plants()
    model.angle = pyo.Constraint(expr=pyo.atan(model.rate) <= 1)
    with pytest.raises(parglob.InputError, match="not supported"):
        parglob.solve(handed_over(model))


@pytest.mark.parametrize(
    "name", ["haverly", "ex1224", "ex1264", "ex2_1_2", "nvs01", "st_miqp5", "syn05m", "trig"]
)
def test_public_nl_instances_reach_their_values(shared_data, name):
    with (shared_data / "minlplib" / "optima.csv").open() as file:
        [optimum] = [float(row["value"]) for row in csv.DictReader(file) if row["name"] == name]

    result = parglob.solve(shared_data / "minlplib" / f"{name}.nl")

    assert result.certified
    assert math.isclose(result.fun, optimum, rel_tol=1e-4)
