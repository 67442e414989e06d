import sys
import uuid

import pytest

from parglob_workers.backends.doorbell import Doorbell
from parglob_workers.child import wait_for_replies


@pytest.fixture
def bells():
    street = uuid.uuid4().hex
    made = [
        Doorbell(street, 0),
        Doorbell(street, 1),
        Doorbell(street, 2),
        Doorbell("x" + street, 1),
    ]
    yield made
    for bell in made:
        bell.socket.close()


def counted(bells):
    for bell in bells:
        bell.answer()
    return [bell.rings for bell in bells]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere ranks only poll")
def test_a_ring_wakes_the_one_rank_that_it_is_for(bells):
    for _ in range(1000):  # More than its queue holds, which must not hold up the caller.
        bells[0].ring(1)

    assert wait_for_replies([], 3600, bells[1].socket) == []
    assert [rings > 0 for rings in counted(bells)] == [False, True, False, False]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere ranks only poll")
def test_the_next_ring_makes_up_for_those_that_were_lost(bells):
    for _ in range(5000):
        bells[0].ring(1)
    bells[1].answer()

    bells[0].ring(1)

    assert counted(bells) == [0, 5001, 0, 0]


def test_a_ring_for_a_rank_on_another_machine_is_dropped(bells):
    bells[0].ring(7)

    assert counted(bells) == [0, 0, 0, 0]
