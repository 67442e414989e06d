"""What a worker hands back from a batch that overruns."""

from types import SimpleNamespace

import pytest

from parglob_scheduler import BatchHandler


class Stopwatch:
    """A guard for which each call takes a second, and the first ``recorded`` are replayed."""

    def __init__(self, recorded=0):
        self.calls, self.recorded = 0, recorded

    def call(self, function, argument):
        self.calls += 1
        return function(argument)

    def clock(self):
        return float(self.calls)

    def is_replaying(self):
        return self.calls < self.recorded


def handler(farmable=True, answer=str):
    def start(waves):
        for wave in range(waves):
            yield [wave]
        return "done"

    return BatchHandler(SimpleNamespace(farmable=farmable, start=start, answer=answer))


@pytest.mark.parametrize(("recorded", "answered"), [(0, 3), (6, 6)])
def test_requests_are_handed_back_but_never_those_on_record(recorded, answered):
    answers, *_ = handler()((list(range(9)), [], 2.5, 0.1), Stopwatch(recorded))

    assert answers == list("012345678")[:answered]


def test_a_slow_task_is_handed_back_with_its_new_answers():
    report = handler()(([], [(1, []), (9, ["0"]), (1, [])], 2.5, 0.1), Stopwatch())

    assert report == ([], [("done", True, 1, 1.0)], (["1", "2"], 2.0), 3.0)


@pytest.mark.parametrize(
    "options", [{"farmable": False}, {"answer": lambda _: SimpleNamespace(nbytes=1 << 30)}]
)
def test_a_task_that_cannot_move_is_finished_where_it_is(options):
    report = handler(**options)(([], [(9, []), (1, [])], 2.5, 0.1), Stopwatch())

    assert report == ([], [("done", True, 9, 9.0)], None, 9.0)
