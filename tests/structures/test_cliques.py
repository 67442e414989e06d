import gzip
import itertools

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import parglob
from parglob import InputError, problems
from parglob.problems.structures.dimacs import read_dimacs
from parglob.search.methods.ghost import label

#: A pentagon 1 2 3 4 5 with the chord 2-4, so that its one triangle is 2 3 4.
HOUSE = "c a house\np edge 5 6\ne 1 2\ne 2 3\ne 3 4\ne 4 5\ne 5 1\ne 4 2\n"
HOUSE_ROWS = bytes([0, 0b10000000, 0b01000000, 0b01100000, 0b10010000])
BINARY_HOUSE = b"11\np edge 5 6\n" + HOUSE_ROWS


def random_graph(order, density, seed):
    upper = np.triu(np.random.default_rng(seed).random((order, order)) < density, 1)
    return upper | upper.T


def clique_number(adjacency, candidates):
    """Branch on each vertex in turn."""
    sizes = (
        1 + clique_number(adjacency, [u for u in candidates[:i] if adjacency[u, v]])
        for i, v in enumerate(candidates)
    )
    return max(sizes, default=0)


def is_clique(adjacency, vertices):
    return all(adjacency[u, v] for u, v in itertools.combinations(vertices, 2))


@pytest.mark.parametrize(("order", "density"), [(1, 0), (6, 0), (7, 1), (50, 0.5), (24, 0.8)])
def test_the_clique_is_as_large_as_enumeration_finds(order, density):
    adjacency = random_graph(order, density, 1)

    result = parglob.minimize(problems.max_clique(adjacency), seed=1)

    assert result.fun == len(result.details["clique"]) == clique_number(adjacency, range(order))
    assert is_clique(adjacency, result.details["clique"])


def test_a_clique_planted_among_vertices_of_low_degree_is_found():
    adjacency, planted = random_graph(200, 0.5, 2), list(range(3, 200, 14))
    adjacency[planted] &= random_graph(200, 0.75, 3)[planted]
    adjacency &= adjacency.T
    adjacency[np.ix_(planted, planted)] = True

    result = parglob.minimize(problems.max_clique(adjacency), seed=1)

    assert result.details["clique"] == planted


@pytest.mark.parametrize(
    "data",
    [
        HOUSE.encode(),
        HOUSE.replace("\n", "\r\n").replace(" ", "\t").encode("utf-16"),
        HOUSE.replace("edge 5 6", "col 5 12").encode(),
        gzip.compress(HOUSE.encode()),
        BINARY_HOUSE,
        gzip.compress(BINARY_HOUSE),
    ],
    ids=["text", "windows", "edges counted twice", "gzip", "binary", "binary gzip"],
)
def test_vertices_are_numbered_as_in_the_file(tmp_path, data):
    (tmp_path / "graph").write_bytes(data)

    result = parglob.minimize(problems.max_clique(tmp_path / "graph"), seed=1, target=3)

    assert result.details["clique"] == [2, 3, 4]
    assert read_dimacs(tmp_path / "graph").sum() == 12


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HOUSE.replace("e 3 4", "e 3 6"), "line 5: there is no vertex 6"),
        (HOUSE.replace("e 3 4", "e 0 4"), "line 5: there is no vertex 0"),
        (HOUSE.replace("e 3 4", "e 3"), "line 5: expected 'e' and"),
        (HOUSE.replace("e 3 4", "e 3 four"), "line 5: expected 'e' and"),
        (HOUSE.replace("e 3 4", "3 4"), "line 5: '3 4' is not DIMACS"),
        (HOUSE.replace("e 4 2\n", ""), "line 2: it declares 6 edges.* after 5"),
        (HOUSE.replace("edge 5 6", "edge 5"), "line 2: expected 'p edge"),
        (HOUSE.replace("edge 5", "edge 5000000"), "line 2: a graph has 1 to"),
        (HOUSE + "p edge 2 1", "line 9: line 2 was the p line"),
        ("e 1 2\n" + HOUSE, "line 1: an edge comes before"),
        ("", "no DIMACS graph"),
        (BINARY_HOUSE[:-1], "take 5 bytes.* but 4 follow"),
        (gzip.compress(HOUSE.encode())[:-9], "damaged gzip"),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_a_malformed_graph_is_explained(tmp_path, data, message):
    (tmp_path / "g.clq").write_bytes(data if isinstance(data, bytes) else data.encode())

    with pytest.raises(InputError, match=message):
        problems.max_clique(tmp_path / "g.clq")


@pytest.mark.parametrize(
    ("name", "edges", "size"), [("keller4", 9435, 11), ("brock200_2", 9876, 12)]
)
def test_published_graphs(shared_data, name, edges, size):
    text, binary = (shared_data / "dimacs" / f"{name}.clq.{ending}" for ending in ("gz", "b"))

    assert (read_dimacs(text) == read_dimacs(binary)).all()
    assert read_dimacs(binary).sum() == 2 * edges
    assert parglob.minimize(problems.max_clique(binary), seed=1, target=size).fun == size


def least_on_simplex(matrix):
    """Solve the KKT conditions on every face."""
    values = []
    for size in range(1, len(matrix) + 1):
        for face in itertools.combinations(range(len(matrix)), size):
            block = matrix[np.ix_(face, face)]
            y = np.linalg.solve(block, np.ones(size))
            if (y / y.sum() >= 0).all():
                values.append(1 / y.sum())
    return min(values)


@pytest.mark.parametrize("method", ["auto", "ghost"])
@pytest.mark.parametrize("diagonal", [0, 3, 30])
def test_a_standard_qp_agrees_with_enumeration(diagonal, method):
    matrix = np.random.default_rng(4).normal(size=(9, 9)) + diagonal * np.eye(9)

    result = parglob.minimize(problems.standard_qp(matrix), method=method, seed=1)

    assert result.fun == pytest.approx(least_on_simplex((matrix + matrix.T) / 2), abs=1e-10)
    assert result.fun == pytest.approx(result.x @ matrix @ result.x)
    assert result.x.sum() == pytest.approx(1)


@pytest.mark.parametrize("form", range(3))
def test_each_form_has_its_gradient_and_leads_to_the_minimum(form):
    from parglob.problems.structures import simplex

    weights = np.array([0.2, 0.5, 1.0, 1.5])
    matrix, x, gradient = np.diag(weights) - 2, np.array([0.3, 0.9, 0.5, 0.2]), np.empty(4)
    expected = approx_fprime(x, lambda x: simplex.unconstrained(form, matrix, x, np.empty(4)))

    simplex.unconstrained(form, matrix, x, gradient)
    end, _ = simplex.descend_form(form, matrix, np.full(4, 0.25), 1000)

    assert gradient == pytest.approx(expected, abs=1e-5)
    assert end == pytest.approx(1 / weights / np.sum(1 / weights), abs=1e-5)


def test_the_versions_of_ghost_make_the_searches_that_they_promise():
    problem = problems.max_clique(random_graph(60, 0.6, 5))

    def searches(**options):
        options |= {"starts": 40, "training": 15}
        return parglob.minimize(problem, method="ghost", options=options, seed=1).nlocal

    assert searches(choice="all") == searches(version=2) == 120
    assert searches(choice="random") == 40
    assert 45 <= searches(version=1) < 70


def test_ghost_learns_which_solver_suits_which_start():
    from scipy.optimize import OptimizeResult

    calls = []

    def solver(side):
        def solve(fun, x0):
            calls.append((side, x0[0]))
            # On its own side it finds the deep well, and elsewhere a shallow one.
            return OptimizeResult(x=np.array([1.0 if side * x0[0] > 0 else -1.0]))

        return solve

    def wells(x):
        return (
            (x[0] ** 2 - 1) ** 2 + 0.25 * x[0] ** 3 - 0.75 * x[0] + 3 * (abs(abs(x[0]) - 1) > 1e-2)
        )

    options = {"starts": 100, "training": 30, "version": 1}
    parglob.minimize(
        wells, [(-2, 2)], method="ghost", local=[solver(1), solver(-1)], options=options, seed=1
    )

    later = np.array(calls[-60:])
    assert np.mean(later[:, 0] * later[:, 1] > 0) > 0.9


def test_ghost_takes_solvers_by_name():
    options = {"starts": 20, "training": 8}

    result = parglob.minimize(
        problems.six_hump_camel(), method="ghost", local=["SLSQP", "TNC"], options=options, seed=1
    )

    assert (result.nlocal, result.fun) == (40, pytest.approx(-1.0316284535))


def test_a_start_is_good_if_it_ends_low_and_is_not_just_a_neighbour_of_the_best():
    starts = np.array([[0.0], [0.1], [1.0], [1.0]])
    ends = np.array([[0.0], [0.5], [0.5], [0.5]])

    assert label(starts, ends, np.array([0.0, 1, 1, 9])).tolist() == [True, False, True, False]
