"""The cost of passing messages on, without MPI."""

import time
from types import SimpleNamespace

import pytest

from parglob_workers import Program, messages, shipping
from parglob_workers.backends import mpi
from parglob_workers.child import Child


@pytest.mark.parametrize("batches_held", [0, 1, 2])
def test_a_rank_looks_often_while_a_reply_is_on_its_way(monkeypatch, batches_held):
    waits = []
    monkeypatch.setattr(mpi, "wait_for_replies", lambda _, seconds: waits.append(seconds))
    monkeypatch.setattr(time, "sleep", waits.append)
    link = SimpleNamespace(size=4, is_sending=lambda: True, can_sleep_until_rung=lambda: False)
    relay = mpi._Relay(link)
    relay.child.tickets.extend(range(batches_held))

    relay._wait(quiet_since=time.monotonic() - 60)

    assert max(waits) <= 0.001


def test_a_program_that_is_packed_again_is_read_through_only_once():
    reads = []

    class Watched(bytes):
        def __ne__(self, other):
            reads.append(self is not other)
            return super().__ne__(other)

    packed, child = shipping.pack(Program(lambda batch, guard: batch)), Child()
    first, second = Watched(packed), Watched(packed)
    try:
        for program in [first, second, second, second]:
            child.send(program, messages.encode(messages.Kind.BATCH, messages.new_ticket()))
    finally:
        child.close()

    assert reads[-3:] == [True, False, False]
