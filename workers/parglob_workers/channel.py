"""Whole messages over a stream socket, blocking or not."""

import socket
import struct
from collections import deque

_LENGTH = struct.Struct("<Q")
_CHUNK = 1 << 16


class Channel:
    """Each message is preceded by its length."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self._unsent: deque[memoryview] = deque()
        self._partial = bytearray()

    @property
    def has_unsent(self) -> bool:
        """Whether :meth:`flush` has more to write."""
        return bool(self._unsent)

    def send(self, message: bytes) -> None:
        """Queue a message, and write what the socket takes."""
        self._unsent.append(memoryview(_LENGTH.pack(len(message)) + message))
        self.flush()

    def flush(self) -> None:
        """Write what the socket takes. Never waiting here keeps two large messages from jamming."""
        while self._unsent:
            try:
                count = self.socket.send(self._unsent[0])
            except BlockingIOError:
                return
            rest = self._unsent.popleft()[count:]
            if rest:
                self._unsent.appendleft(rest)

    def receive(self) -> list[bytes]:
        """Read once and return the messages completed. Raises ConnectionError at the end."""
        try:
            chunk = self.socket.recv(_CHUNK)
        except BlockingIOError:
            return []
        if not chunk:
            raise ConnectionResetError
        self._partial += chunk
        messages = []
        while len(self._partial) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(self._partial)[0]
            if len(self._partial) < end:
                break
            messages.append(bytes(self._partial[_LENGTH.size : end]))
            del self._partial[:end]
        return messages

    def receive_exactly_one(self) -> bytes:
        """Block for one message and read no further, so that a successor finds the next whole."""
        return self._read(_LENGTH.unpack(self._read(_LENGTH.size))[0])

    def _read(self, count: int) -> bytes:
        parts = []
        while count:
            part = self.socket.recv(min(count, 1 << 24), socket.MSG_WAITALL)
            if not part:
                raise ConnectionResetError
            parts.append(part)
            count -= len(part)
        return b"".join(parts)
