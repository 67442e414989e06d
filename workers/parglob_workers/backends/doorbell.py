"""Let rank 0 wake the ranks on its machine when it has sent them a message.

MPI cannot wait without spinning, so ranks sleep and look. Where they share cores, looking often
takes the cores from the work. A rank that is rung for each message can sleep until it is. A ring
carries nothing and never leaves the machine, and one that is lost costs only a nap.
"""

import contextlib
import socket


class Doorbell:
    """``street`` is a name that the ranks of one communicator share with nobody else."""

    def __init__(self, street: str, rank: int) -> None:
        self._street = street
        self.rings = 0
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.setblocking(False)
        with contextlib.suppress(OSError):  # Only Linux has such addresses. Elsewhere ranks poll.
            self.socket.bind(self._address(rank))

    def ring(self, rank: int) -> None:
        with contextlib.suppress(OSError):
            self.socket.sendto(b"!", self._address(rank))

    def answer(self) -> None:
        """Count the rings that have come."""
        with contextlib.suppress(OSError):
            while self.socket.recv(1):
                self.rings += 1

    def _address(self, rank: int) -> str:
        return f"\0parglob-{self._street}-{rank}"
