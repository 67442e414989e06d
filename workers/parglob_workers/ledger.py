"""Shared memory that outlives a runner: what it was doing, and the calls it had finished."""

import mmap
import os
import struct
import tempfile
from collections.abc import Iterator

_ENTRY = struct.Struct("<qdQ")
_LENGTH = struct.Struct("<Q")
_STATE_BYTES = 64
#: Calls beyond this are not recorded, and are made again after a crash. Unused pages cost nothing.
_CALL_BYTES = 64 << 20


class Field:
    """Places in the shared state. Plain integers, which are quicker than an enum."""

    RUNNER_PID = 0
    #: Batches with tickets up to this one are cancelled.
    CANCELLED_UP_TO = 1
    LOADING = 2
    #: When the call under way began, in monotonic nanoseconds; 0 between calls.
    CALL_STARTED = 3
    CALL_KEY = 4
    CALLS_END = 5
    TIMEOUT_NANOSECONDS = 6
    #: How the last runner ended, as ``subprocess`` reports it.
    EXIT_CODE = 7


def anonymous_file() -> int:
    """Return the descriptor of a file that has no name."""
    if hasattr(os, "memfd_create"):
        return os.memfd_create("parglob")
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


class Ledger:
    """``state``, indexed by :class:`Field`, and then the calls of the batch under way."""

    def __init__(self, descriptor: int) -> None:
        os.ftruncate(descriptor, _STATE_BYTES + _CALL_BYTES)
        self._memory = mmap.mmap(descriptor, _STATE_BYTES + _CALL_BYTES)
        self.state = memoryview(self._memory)[:_STATE_BYTES].cast("q")

    def clear_calls(self) -> None:
        """Forget the calls of the last batch."""
        self.state[Field.CALLS_END] = _STATE_BYTES

    def add_call(self, key: int, seconds: float, value: bytes) -> None:
        """Record a finished call, if there is room."""
        start = self.state[Field.CALLS_END]
        end = start + _ENTRY.size + len(value)
        if end <= len(self._memory):
            self._memory[start:end] = _ENTRY.pack(key, seconds, len(value)) + value
            self.state[Field.CALLS_END] = end

    def calls(self) -> Iterator[tuple[int, float, bytes]]:
        """Yield the key, seconds and pickled value of each recorded call."""
        position = _STATE_BYTES
        while position < self.state[Field.CALLS_END]:
            key, seconds, length = _ENTRY.unpack_from(self._memory, position)
            position += _ENTRY.size + length
            yield key, seconds, self._memory[position - length : position]

    def close(self) -> None:
        self.state.release()
        self._memory.close()


class Slot:
    """One message of any size, shared with processes forked later."""

    def __init__(self) -> None:
        self._descriptor = anonymous_file()

    def write(self, message: bytes) -> None:
        data = memoryview(_LENGTH.pack(len(message)) + message)
        written = 0
        while written < len(data):
            written += os.pwrite(self._descriptor, data[written:], written)

    def read(self) -> bytes:
        with mmap.mmap(self._descriptor, 0) as memory:
            return memory[_LENGTH.size : _LENGTH.size + _LENGTH.unpack_from(memory)[0]]
