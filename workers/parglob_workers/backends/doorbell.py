"""Let rank 0 wake the ranks on its machine when it has sent them a message.

MPI cannot wait without spinning, so ranks sleep and look. Where they share cores, looking often
takes the cores from the work. A rank that is rung for each message can sleep until it is. A ring
never leaves the machine. It carries only its number, so the next makes up for one that is lost.
"""

import contextlib
import socket
from collections import Counter


class Doorbell:
    """``street`` is a name that the ranks of one communicator share with nobody else."""

    def __init__(self, street: str, rank: int) -> None:
        self._street = street
        #: How often this rank has been rung, as far as it has heard.
        self.rings = 0
        self._rung: Counter[int] = Counter()
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.setblocking(False)
        with contextlib.suppress(OSError):  # Only Linux has such addresses. Elsewhere ranks poll.
            self.socket.bind(self._address(rank))

    def ring(self, rank: int) -> None:
        """Wake a rank if it is on this machine. Never waits."""
        self._rung[rank] += 1
        with contextlib.suppress(OSError):
            self.socket.sendto(self._rung[rank].to_bytes(8), self._address(rank))

    def answer(self) -> None:
        """Take the rings that have come."""
        with contextlib.suppress(OSError):
            while number := self.socket.recv(8):
                self.rings = int.from_bytes(number)

    def _address(self, rank: int) -> str:
        return f"\0parglob-{self._street}-{rank}"
