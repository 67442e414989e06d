"""When a task runs: one coordinator loop, its window, batching, retries and the journal.

Start with :mod:`parglob_scheduler.contract`, which says what a method and its work must offer.
"""

from parglob_scheduler.batch import BatchHandler
from parglob_scheduler.contract import Method, Skipped, Steps, Work
from parglob_scheduler.coordinator import Schedule, coordinate
from parglob_scheduler.journal import Diverged, Journal, JournalError
from parglob_scheduler.records import record
from parglob_scheduler.usage import Usage

__all__ = [
    "BatchHandler",
    "Diverged",
    "Journal",
    "JournalError",
    "Method",
    "Schedule",
    "Skipped",
    "Steps",
    "Usage",
    "Work",
    "coordinate",
    "record",
]
