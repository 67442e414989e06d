"""External programs as functions: fill in their input, run them apart, and read their output."""

from parglob.problem.command.command import Command, Output

__all__ = ["Command", "Output"]
