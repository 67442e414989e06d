"""Workers that are supervised children of the coordinator."""

from collections.abc import Sequence
from typing import Any

from parglob_workers import messages, shipping
from parglob_workers.backend import Backend, Program, Reply
from parglob_workers.child import Child, close_all, wait_for_replies
from parglob_workers.stopping import StopSwitch


class ProcessBackend(Backend):
    """A worker is a child, started with its first batch."""

    latency = 3e-4

    def __init__(self, size: int) -> None:
        self._children = [Child() for _ in range(size)]

    def workers(self) -> Sequence[int]:
        return range(len(self._children))

    def begin(self, program: Program, stop: StopSwitch) -> None:
        self.packed = shipping.pack(program)

    def send(self, worker: int, batch: Any) -> int:
        ticket = messages.new_ticket()
        message = messages.encode(messages.Kind.BATCH, ticket, batch)
        self._children[worker].send(self.packed, message)
        return ticket

    def receive(self, timeout: float) -> list[Reply]:
        return [messages.decode_reply(each) for each in wait_for_replies(self._children, timeout)]

    def cancel(self) -> None:
        for child in self._children:
            child.cancel()

    def end(self) -> None:
        close_all(child for child in self._children if child.tickets)

    def close(self) -> None:
        close_all(self._children)
