"""The root of parglob's exceptions, kept in the lowest layer so that every layer shares it."""


class ParglobError(Exception):
    """Base class of every error that parglob raises."""


class InputError(ParglobError, ValueError):
    """The caller's input is wrong; the message says how to mend it.

    ``key`` is the path to the keyword at fault, such as ``("bounds", "rate")``, which lets a job
    file point at the line.
    """

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message)
        self.key = key


class WorkerError(ParglobError):
    """The workers cannot be started, reached or kept alive."""
