import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from parglob import InputError
from parglob.problems.descriptors import bond_order, coordination, shape

GOLDEN = (1 + 5**0.5) / 2


def around_an_atom(shell):
    shell = np.array(shell, dtype=float)
    return np.vstack([np.zeros(3), shell / np.linalg.norm(shell, axis=1, keepdims=True)])


def cyclic(second):
    corners = itertools.product([1, -1], [second, -second], [0], range(3))
    return around_an_atom([np.roll(corner[:3], corner[3]) for corner in corners])


def hexagonal():
    ring = [(np.cos(t), np.sin(t), 0) for t in np.radians(range(0, 360, 60))]
    caps = itertools.product(np.radians([30, 150, 270]), [2**0.5, -(2**0.5)])
    return around_an_atom(ring + [(np.cos(t), np.sin(t), height) for t, height in caps])


@pytest.mark.parametrize(
    ("positions", "published"),
    [
        (cyclic(1), [0.19094, 0.57452, -0.159317, -0.013161]),
        (hexagonal(), [0.09722, 0.48476, 0.134097, -0.012442]),
        (cyclic(GOLDEN), [0, 0.66332, 0, -0.169754]),
    ],
    ids=["fcc", "hcp", "icosahedral"],
)
def test_bond_order_has_the_published_values(positions, published):
    # The values are for the bonds of the central atom alone, so each is set apart.
    offsets = 10.0 * np.arange(12)[:, np.newaxis]
    bonds = np.vstack([offsets + positions[0], offsets + positions[1:]])

    assert bond_order(bonds) == pytest.approx(published, abs=1e-5)


def test_a_piece_of_crystal_has_the_order_of_the_crystal():
    cubic = np.array(list(itertools.product(range(-3, 4), repeat=3)))
    fcc = cubic[cubic.sum(axis=1) % 2 == 0]

    assert bond_order(fcc) == pytest.approx([0.19094, 0.57452, -0.159317, -0.013161], abs=1e-5)
    assert bond_order(cubic)[:2] == pytest.approx([0.76376, 0.35355], abs=1e-5)


def test_the_core_ignores_a_disordered_surface():
    cubic = np.array(list(itertools.product(range(-4, 5), repeat=3)), dtype=float)
    outer = np.linalg.norm(cubic, axis=1) > 5.7
    cubic[outer] += np.random.default_rng(1).normal(0, 0.1, (outer.sum(), 3))

    assert bond_order(cubic, 1.2, core=True)[0] == pytest.approx(0.76376, abs=1e-4)
    assert bond_order(cubic, 1.2)[0] < 0.76


@pytest.mark.parametrize("describe", [bond_order, coordination, shape])
def test_descriptors_ignore_position_rotation_and_numbering(describe):
    rng = np.random.default_rng(2)
    positions = rng.normal(size=(30, 3))

    copy = Rotation.random(rng=rng).apply(rng.permutation(positions)) + 7

    assert describe(copy.ravel()) == pytest.approx(describe(positions), abs=1e-10)


def test_coordination_counts_neighbours():
    counts = np.array([12] + [6] * 12)

    assert coordination(cyclic(GOLDEN)) == pytest.approx([counts.mean(), counts.std(), 6, 12])


def test_shape_tells_a_ball_from_a_disc_and_a_rod():
    assert shape(cyclic(GOLDEN)) == pytest.approx([1, 1])
    assert shape([[0, 0], [0, 1], [1, 0], [1, 1]]) == pytest.approx([1, 0])
    assert shape([[0, 0, 0], [1, 1, 1], [3, 3, 3]]) == pytest.approx([0, 0], abs=1e-12)


def test_a_wrong_shape_is_refused():
    with pytest.raises(InputError, match=r"shape \(4,\)"):
        shape([1, 2, 3, 4])
