"""The bytes that pass between a coordinator and a child. Relays read only the header."""

import enum
import itertools
import pickle
import struct
import traceback
from typing import Any

from parglob_workers.backend import Done, Lost, Reply
from parglob_workers.errors import ParglobError, WorkerError

_HEADER = struct.Struct("<BQ")
_tickets = itertools.count(1)


class Kind(enum.IntEnum):
    """The first byte of a message."""

    # To a child.
    PROGRAM = enum.auto()
    BATCH = enum.auto()
    # From a child.
    DONE = enum.auto()
    LOST = enum.auto()
    RAISED = enum.auto()
    # To a relay.
    CANCEL = enum.auto()
    KILL = enum.auto()
    OUTCOME = enum.auto()
    # From a relay.
    KILLED = enum.auto()
    SIGNAL = enum.auto()
    # From a host.
    NO_PROGRAM = enum.auto()


def new_ticket() -> int:
    """Return a number above all earlier ones, so that no late reply is taken for a new one."""
    return next(_tickets)


def encode(kind: Kind, ticket: int = 0, value: Any = None) -> bytes:
    """Return a message with ``value`` as its payload."""
    return _HEADER.pack(kind, ticket) + pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def header(message: bytes) -> tuple[int, int]:
    """Return the kind and the ticket."""
    return _HEADER.unpack_from(message)


def payload(message: bytes) -> Any:
    """Return the value that a message carries."""
    return pickle.loads(memoryview(message)[_HEADER.size :])


def portable(error: BaseException) -> BaseException:
    """Return an exception that any process can rebuild."""
    if isinstance(error, ParglobError):
        return error
    return WorkerError("A worker failed:\n" + "".join(traceback.format_exception(error)))


def decode_reply(message: bytes) -> Reply:
    """Return a child's reply, or raise what its handler raised."""
    kind, ticket = header(message)
    if kind == Kind.RAISED:
        raise payload(message)
    if kind == Kind.LOST:
        return Lost(ticket, *payload(message))
    return Done(ticket, payload(message))
