import os
import time

import numpy as np
import pytest

import parglob
from landscapes import CAMEL_BOUNDS, CAMEL_VALUES, bits, camel, fault_at, fragile_camel

pytestmark = pytest.mark.mpi(min_size=3)


@pytest.fixture(scope="module")
def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture(scope="module")
def pool():
    with parglob.Pool("mpi") as pool:
        yield pool


def test_every_rank_gets_the_bits_of_a_serial_run(world):
    shift = 0.25
    options = {"seed": 3, "window": 8}

    result = parglob.find_minima(lambda x: camel(x) + shift, CAMEL_BOUNDS, workers="mpi", **options)

    serial = parglob.find_minima(lambda x: camel(x) + shift, CAMEL_BOUNDS, **options)
    assert world.allgather(bits(result)) == [bits(serial)] * world.size
    assert [m.fun - shift for m in result.minima] == pytest.approx(CAMEL_VALUES, abs=1e-6)


def test_an_unseeded_run_is_one_run(pool, world):
    result = parglob.minimize(camel, CAMEL_BOUNDS, workers=pool, max_evals=200)

    assert len(set(world.allgather((result.seed, result.fun)))) == 1


def test_sub_communicators_run_their_own_searches(world):
    half = world.Split(world.rank // 2)
    centre = float(world.rank // 2)

    result = parglob.minimize(lambda x: (x[0] - centre) ** 2, [(-5, 5)], workers=half, seed=1)

    assert result.x == pytest.approx([centre], abs=1e-5)


def test_bad_input_is_raised_on_every_rank(pool):
    with pytest.raises(parglob.InputError, match="max_evals"):
        parglob.minimize(camel, CAMEL_BOUNDS, workers=pool, max_eval=5)


def test_a_broken_function_is_raised_on_every_rank(pool):
    with pytest.raises(parglob.EvaluationError, match="ZeroDivisionError"):
        parglob.minimize(lambda x: 1 // 0, CAMEL_BOUNDS, workers=pool)


def test_an_error_in_the_callback_leaves_the_pool_usable(pool):
    with pytest.raises(KeyError):
        parglob.minimize(camel, CAMEL_BOUNDS, workers=pool, callback=lambda result: {}["absent"])

    result = parglob.minimize(camel, CAMEL_BOUNDS, workers=pool, seed=1)
    assert result.fun == pytest.approx(CAMEL_VALUES[0])


def test_crashes_and_hangs_cost_one_evaluation_each(pool):
    options = {"seed": 1, "window": 4, "max_evals": 300, "method": "multistart"}

    result = parglob.minimize(fragile_camel, CAMEL_BOUNDS, workers=pool, timeout=0.3, **options)

    polite = parglob.minimize(
        lambda x: np.nan if fault_at(x) else camel(x), CAMEL_BOUNDS, **options
    )
    assert bits(result) == bits(polite)
    assert any("SIGSEGV" in failure["cause"] for failure in result.details["failures"])


def test_messages_of_several_megabytes_arrive_whole(pool):
    from parglob_workers import Program, StopSwitch

    data = np.random.default_rng(0).bytes(8_000_000)

    def echo():
        with pool.running(Program(lambda batch, guard: batch + data), StopSwitch()) as backend:
            tickets = [backend.send(rank, data) for rank in [1, 1, 2]]
            replies = []
            while len(replies) < len(tickets):
                replies += backend.receive(1.0)
        return [reply.value == data * 2 for reply in replies]

    assert pool.lead(echo) == [True] * 3


def test_idle_ranks_sleep(pool):
    before = time.process_time()

    pool.lead(lambda: time.sleep(2))

    # Spinning would cost 2 s on a free core, and most of 1 s with two such ranks on one.
    assert time.process_time() - before < 0.4


def test_the_function_does_not_take_itself_for_a_rank(pool):
    def launcher_variables(x):
        return sum(name.startswith(("PMI", "OMPI_")) for name in os.environ)

    result = parglob.minimize(
        launcher_variables, [(0, 1)], workers=pool, max_evals=4, maximize=True
    )

    assert result.fun == 0
