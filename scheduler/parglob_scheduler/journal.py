"""The checkpoint: finished tasks and farmed answers in one SQLite file, as plain data.

The file uses a rollback journal. Write-ahead logging needs shared memory between all who open the
file, which NFS and Lustre do not give a reader on another host.
"""

import hashlib
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from parglob_scheduler.records import UnreadableRecord, pack, unpack
from parglob_workers.errors import ParglobError

FORMAT = 1

_SCHEMA = f"""
BEGIN;
CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE results (
    task INTEGER PRIMARY KEY, arrival INTEGER NOT NULL, digest BLOB NOT NULL, result BLOB NOT NULL
);
CREATE TABLE answers (
    task INTEGER, position INTEGER, request BLOB NOT NULL, answer BLOB NOT NULL,
    PRIMARY KEY (task, position)
) WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
#: Hops from task to task by the key, so that a reader holds the writer up only briefly.
_BEGUN = """
WITH RECURSIVE begun(task) AS (
    SELECT min(task) FROM answers
    UNION ALL
    SELECT (SELECT min(task) FROM answers WHERE task > begun.task) FROM begun WHERE task NOT NULL
)
SELECT task FROM begun WHERE task NOT NULL AND task NOT IN (SELECT task FROM results)
"""
_UNFINISHED_ANSWERS = f"SELECT request, answer FROM answers WHERE task IN ({_BEGUN})"
_PAGE = 1024
#: The fewest seconds between commits.
_REST = 0.04
_ACCESS = "Check its permissions, the space on its disk, and that no other program holds it."


class JournalError(ParglobError):
    """The stored run cannot be read or written."""


class Diverged(Exception):
    """The method proposes other tasks than it did when the journal was written."""


class Journal:
    """The writer's view of the file. Additions are held in memory until they are committed.

    A thread waits for the disk, so that commits can be frequent and yet leave no worker idle.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        with _explained(path):
            self._database = _connect(path, "rwc")
            try:
                is_set_up = _is_set_up(self._database, path)
                self._database.execute("PRAGMA journal_mode = TRUNCATE")
                if not is_set_up:
                    self._database.executescript(_SCHEMA)
            except BaseException:
                self._database.close()
                raise
        self._committer = ThreadPoolExecutor(1, "parglob-journal")
        self._committing: Future[None] | None = None
        self._notes: dict[str, bytes] = dict(self._query("SELECT name, value FROM notes"))
        self._new_notes: dict[str, bytes] = {}
        self._new_results: list[tuple[int, int, bytes, bytes]] = []
        self._new_answers: list[tuple[int, int, bytes, bytes]] = []
        self._next_commit = 0.0
        self._survey()

    def _survey(self) -> None:
        ((self._last_stored, last_arrival),) = self._query(
            "SELECT coalesce(max(task), -1), coalesce(max(arrival), -1) FROM results"
        )
        #: How many results have been added, ever.
        self.arrivals: int = last_arrival + 1
        self._begun = {task for (task,) in self._query(_BEGUN)}
        self._page: dict[int, tuple[int, bytes, bytes]] = {}
        self._page_end = 0

    def note(self, name: str) -> Any:
        """Return what the caller stored under ``name``, or None."""
        return unpack(self._notes[name]) if name in self._notes else None

    def set_note(self, name: str, value: Any) -> None:
        """Store plain data under ``name``."""
        packed = pack(value)
        if packed != self._notes.get(name):
            self._notes[name] = self._new_notes[name] = packed

    @property
    def is_empty(self) -> bool:
        """Whether earlier runs have left no result and no answer."""
        return self._last_stored < 0 and not self._begun

    def result(self, number: int, task: Any) -> tuple[int, Any] | None:
        """Return the arrival order and result of a stored task. Numbers must not go down."""
        if number > self._last_stored:
            return None
        if number >= self._page_end:
            self._page_end = number + _PAGE
            rows = self._query(
                "SELECT * FROM results WHERE task >= ? AND task < ?", number, self._page_end
            )
            self._page = {row[0]: row[1:] for row in rows}
        if number not in self._page:
            return None
        arrival, digest, result = self._page[number]
        if digest != _digest(task):
            raise Diverged
        return arrival, _replayed(result)

    def add_result(self, number: int, task: Any, result: Any) -> None:
        """Store a task's result, with a digest by which a replay checks the task."""
        self._new_results.append((number, self.arrivals, _digest(task), pack(result)))
        self.arrivals += 1

    def has_answers(self, number: int) -> bool:
        """Tell whether an earlier run left this task with some of its requests answered."""
        return number in self._begun

    def answers(self, number: int, offset: int, wave: Sequence[Any]) -> dict[int, Any]:
        """Return the stored answers to a wave, by their places in it."""
        rows = self._query(
            "SELECT position - ?2, request, answer FROM answers"
            " WHERE task = ?1 AND position >= ?2 AND position < ?2 + ?3",
            *(number, offset, len(wave)),
        )
        return {i: _replayed(answer) for i, request, answer in rows if request == pack(wave[i])}

    def add_answer(self, number: int, position: int, request: Any, answer: Any) -> None:
        """Store an answer. ``position`` counts the task's requests over all its waves."""
        self._new_answers.append((number, position, pack(request), pack(answer)))

    def restart(self) -> None:
        """Forget every task, in one transaction with the notes set since the last commit."""
        self._new_results.clear()
        self._new_answers.clear()
        self._start_commit("DELETE FROM results", "DELETE FROM answers")
        self._survey()

    def clear(self) -> None:
        """Forget every task and every note."""
        self._notes, self._new_notes = {}, {}
        self._start_commit("DELETE FROM notes", "DELETE FROM results", "DELETE FROM answers")
        self._survey()

    @property
    def has_uncommitted(self) -> bool:
        """Whether any addition is held in memory alone."""
        return bool(self._new_results or self._new_answers or self._new_notes)

    def commit_if_due(self) -> None:
        """Start a commit, unless one is under way or has only just ended."""
        if self._committing and not self._committing.done():
            return
        self._await_commit()
        if self.has_uncommitted and time.monotonic() >= self._next_commit:
            self._start_commit()

    def commit(self) -> None:
        """Return once everything is on the disk."""
        if self.has_uncommitted:
            self._start_commit()
        self._await_commit()

    def close(self) -> None:
        """Close the file, dropping what has not been committed."""
        self._committer.shutdown()
        self._database.close()

    def _start_commit(self, *first: str) -> None:
        self._await_commit()
        database = self._database
        with self._whole_or_not_at_all():
            for statement in first:
                database.execute(statement)
            database.executemany("REPLACE INTO notes VALUES (?, ?)", self._new_notes.items())
            database.executemany("REPLACE INTO results VALUES (?, ?, ?, ?)", self._new_results)
            database.executemany("REPLACE INTO answers VALUES (?, ?, ?, ?)", self._new_answers)
        self._new_notes, self._new_results, self._new_answers = {}, [], []
        self._committing = self._committer.submit(self._finish_commit)

    def _finish_commit(self) -> None:
        started = time.monotonic()
        self._database.commit()
        # On a slow disk, readers get the file for half of the time.
        self._next_commit = time.monotonic() + max(min(time.monotonic() - started, 1.0), _REST)

    def _await_commit(self) -> None:
        # A failure is raised for good, since what follows a lost commit may not make sense.
        if self._committing:
            with self._whole_or_not_at_all():
                self._committing.result()
            self._committing = None

    @contextmanager
    def _whole_or_not_at_all(self) -> Iterator[None]:
        with _explained(self._path):
            try:
                yield
            except sqlite3.Error:
                self._database.rollback()
                raise

    def _query(self, statement: str, *parameters: Any) -> list[Any]:
        self._await_commit()
        with _explained(self._path):
            return self._database.execute(statement, parameters).fetchall()


class Snapshot(NamedTuple):
    """What a reader needs from a journal."""

    notes: dict[str, Any]
    #: The requests and answers of the tasks that have not finished.
    unfinished: list[tuple[Any, Any]]


def read_snapshot(path: Path) -> Snapshot:
    """Read a journal, which a run may be using, without writing anything in its folder."""
    with _explained(path):
        try:
            return _snapshot(path, "ro")
        except sqlite3.OperationalError:
            # A kill has broken into a commit. Undoing that takes a write, so it is done in a copy.
            with tempfile.TemporaryDirectory() as scratch:
                shutil.copyfile(path, Path(scratch, path.name))
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{path}-journal", Path(scratch, f"{path.name}-journal"))
                return _snapshot(Path(scratch, path.name), "rw")


def _snapshot(path: Path, mode: str) -> Snapshot:
    with closing(_connect(path, mode)) as database:
        database.execute("BEGIN")
        if not _is_set_up(database, path):
            return Snapshot({}, [])
        notes = database.execute("SELECT name, value FROM notes").fetchall()
        answers = database.execute(_UNFINISHED_ANSWERS).fetchall()
    unfinished = []
    for request, answer in answers:
        with suppress(UnreadableRecord):
            unfinished.append((unpack(request), unpack(answer)))
    return Snapshot({name: unpack(value) for name, value in notes}, unfinished)


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    database = sqlite3.connect(address, uri=True, timeout=600, check_same_thread=False)
    try:
        database.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        database.close()
        if not error.sqlite_errorname.endswith("LOCK"):
            raise
        # A file system without locks, such as Lustre mounted without its flock option.
        return sqlite3.connect(f"{address}&nolock=1", uri=True, check_same_thread=False)
    return database


def _is_set_up(database: sqlite3.Connection, path: Path) -> bool:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    if version > FORMAT:
        raise JournalError(
            f"{path} has format {version}, and this parglob reads up to {FORMAT}. Upgrade parglob."
        )
    return version > 0


def _digest(task: Any) -> bytes:
    return hashlib.blake2b(pack(task), digest_size=8).digest()


def _replayed(data: bytes) -> Any:
    try:
        return unpack(data)
    except UnreadableRecord as error:
        raise Diverged from error


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise JournalError(
                f"Cannot write {path}: {error}. The disk or your quota may be full. What was "
                "stored is safe: make room, then run the same job again to resume it."
            ) from error
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise JournalError(
                f"{path} is damaged, or is not a stored run: {error}. Restore it from a backup, or "
                "start anew: give another output folder, or pass --fresh to move it aside."
            ) from error
        raise JournalError(f"Cannot use the stored run {path}: {error}. {_ACCESS}") from error
    except OSError as error:
        raise JournalError(f"Cannot read {path}: {error.strerror}. {_ACCESS}") from error
