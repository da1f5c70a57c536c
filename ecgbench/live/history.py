"""The monitor's events in SQLite, to be asked for by time, by use case or in SQL."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from ecgbench.errors import InputError, unknown
from ecgbench.live.events import Event
from ecgbench.live.monitor import Monitor
from ecgbench.live.vitals import BASELINE_WINDOWS

if TYPE_CHECKING:
    import pandas as pd

SCHEMA_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"ECGb")
_SHARED = "run INTEGER REFERENCES run, unix_s REAL, time_s REAL, use_case TEXT, app TEXT"
_FIRST_TABLES = {
    "beat": "rr_ms REAL, waveform TEXT, rhythm TEXT, abnormal INT, latency_ms REAL, searched_back INT",
    "heart_rate": "hr_bpm REAL",
    "hrv": "sdnn_ms REAL, rmssd_ms REAL, pnn50_pct REAL, lf_ms2 REAL, hf_ms2 REAL, lf_hf REAL",
    "context": "stress_index REAL, baseline_rmssd_ms REAL",
    "notice": "message TEXT",
}
_ADDED_TABLES = {
    "grade": "start_s REAL, grade TEXT, quality REAL, hr_bpm REAL",
    "activity": "activity TEXT",
    "alarm": "rhythm TEXT, start_s REAL, end_s REAL, rate_bpm REAL, activity TEXT, limit_bpm REAL",
    "opportunity": "start_s REAL, pair TEXT, hrv_windows INT",
}
TABLES = _FIRST_TABLES | _ADDED_TABLES


def _creating(tables: dict[str, str]) -> Iterator[str]:
    for name, columns in tables.items():
        yield f"CREATE TABLE {name} ({_SHARED}, {columns})"
        yield f"CREATE INDEX {name}_time ON {name} (unix_s)"


# A new history is made as version 1 and then migrated, so that old and new files cannot differ.
_VERSION_1 = [
    "CREATE TABLE run (run INTEGER PRIMARY KEY, unix_s REAL, source TEXT, fs_hz REAL, person TEXT)",
    *_creating(_FIRST_TABLES),
    f"PRAGMA application_id = {_APPLICATION_ID}",
    "PRAGMA user_version = 1",
]
_TO_VERSION_2 = [
    "ALTER TABLE run ADD COLUMN method TEXT DEFAULT 'gradl'",
    *_creating(_ADDED_TABLES),
    "PRAGMA user_version = 2",
]
# Reading changes no file: these last as long as the connection.
_READ_AS_VERSION_2 = [
    "CREATE TEMP VIEW run AS SELECT *, 'gradl' AS method FROM main.run",
    *(f"CREATE TEMP TABLE {name} ({_SHARED}, {columns})" for name, columns in _ADDED_TABLES.items()),
]
_BASELINE_ROWS = 100_000
_RETRY_S, _MOST_WAITING = 10, 100_000  # after a failed write; so many events are some six hours


class History:
    """A history file, which `recording` creates or adds to. It can be read while it is being written.

    Parameters
    ----------
    path : the SQLite file. Its tables are in docs/monitor.md.

    Examples
    --------
    >>> import tempfile
    >>> from ecgbench.data import simulate
    >>> monitor = Monitor(250)
    >>> monitor.use_case = "call"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     history = History(Path(folder, "history.sqlite"))
    ...     with history.recording(monitor, person="me"):
    ...         monitor.push(simulate(32, 250).signal)
    ...     history.query("hrv", use_case="call")["time_s"].tolist()
    [30.0, 31.0, 32.0]
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)

    @contextmanager
    def recording(
        self,
        monitor: Monitor,
        source: str = "",
        person: str = "",
        warn: Callable[[str], object] | None = None,
    ) -> Iterator[None]:
        """Store the monitor's events during the block. Each is committed at once, so a kill loses none.

        Events that cannot be written, as on a full disk, wait in memory and are tried again. If any is not
        stored by the end of the block, that raises `InputError`.

        Parameters
        ----------
        monitor : the one that runs within the block.
        source, person : names for this run's row in the table `run`.
        warn : is told when writing starts to fail. By default the monitor sends a `Notice`.
        """
        began_s = time.time() - monitor.time_s
        with self._explained():
            database = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False)
        with closing(database):
            with self._explained():
                self._prepare(database)
                row = (began_s, source, monitor.fs, person, monitor.method)
                run = database.execute("INSERT INTO run VALUES (NULL, ?, ?, ?, ?, ?)", row).lastrowid
            writer = _Writer(self.path, database, run, began_s, warn)
            listener = monitor.listen(Event, writer.store)
            try:
                yield
            finally:
                monitor.remove(listener)
                writer.finish()

    def query(
        self,
        table: str,
        *,
        start: datetime | float | None = None,
        end: datetime | float | None = None,
        use_case: str | None = None,
        app: str | None = None,
    ) -> "pd.DataFrame":
        """The stored events of one kind.

        Parameters
        ----------
        table : 'beat', 'heart_rate', 'hrv', 'context', 'notice', 'grade', 'activity', 'alarm' or
            'opportunity'.
        start, end : datetimes or Unix seconds; `end` itself is left out.
        use_case, app : keep only the events that carry this name.

        Returns
        -------
        A row an event in time order: its fields, `run` and `unix_s`.
        """
        if table not in TABLES:
            raise unknown("history table", table, TABLES)
        tests = {
            "unix_s >= ?": _unix_s(start),
            "unix_s < ?": _unix_s(end),
            "use_case = ?": use_case,
            "app = ?": app,
        }
        given = {test: value for test, value in tests.items() if value is not None}
        where = " AND ".join(given) or "1"
        return self.sql(f"SELECT * FROM {table} WHERE {where} ORDER BY unix_s", [*given.values()])

    def sql(self, statement: str, values: Sequence[Any] = ()) -> "pd.DataFrame":
        """The answer to an SQL statement, which cannot change the history.

        Parameters
        ----------
        statement : one SELECT, with a `?` for each value.
        values : what the `?` stand for.

        Returns
        -------
        The rows as a DataFrame.
        """
        import pandas as pd  # slow to import

        if not self.path.is_file():
            raise InputError(
                f"there is no history at {self.path}; record one with 'ecgbench monitor --history'"
            )
        with self._explained(), closing(sqlite3.connect(self.path)) as database:
            if self._version(database) == 1:
                for each in _READ_AS_VERSION_2:
                    database.execute(each)
            database.execute("PRAGMA query_only = ON")
            try:
                cursor = database.execute(statement, values)
            except sqlite3.Error as error:
                tables = ", ".join(["run", *TABLES])
                raise InputError(
                    f"the SQL failed ({error}); give one SELECT on the tables {tables}"
                ) from error
            return pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description or ()])

    def baseline_rmssd_ms(self, person: str) -> float | None:
        """The median of a person's latest stored windows, if there are enough of them."""
        if not self.path.is_file() or not self.path.stat().st_size:
            return None
        rows = self.sql(
            "SELECT rmssd_ms FROM hrv JOIN run USING (run) WHERE person = ? AND rmssd_ms > 0 "
            "ORDER BY hrv.unix_s DESC LIMIT ?",
            (person, _BASELINE_ROWS),
        )
        return median(rows["rmssd_ms"]) if len(rows) >= BASELINE_WINDOWS else None

    def _prepare(self, database: sqlite3.Connection) -> None:
        """Create or migrate in one transaction, so that a kill leaves the file as it was."""
        database.execute("BEGIN IMMEDIATE")
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            for statement in _VERSION_1:
                database.execute(statement)
        if self._version(database) == 1:
            for statement in _TO_VERSION_2:
                database.execute(statement)
        database.execute("COMMIT")
        database.execute("PRAGMA journal_mode = WAL")  # readers never block the monitor
        database.execute("PRAGMA synchronous = NORMAL")

    def _version(self, database: sqlite3.Connection) -> int:
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise InputError(f"{self.path} is not an ecgbench history; name another file")
        if not 1 <= (version := database.execute("PRAGMA user_version").fetchone()[0]) <= SCHEMA_VERSION:
            raise InputError(
                f"{self.path} has schema version {version}, and this ecgbench knows {SCHEMA_VERSION}; "
                "upgrade ecgbench, or name another file"
            )
        return int(version)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(
                f"cannot use {self.path} as a history ({error}); name a history, or a new file to write"
            ) from error


class _Writer:
    """Stores one run's events, and keeps count of those that it cannot."""

    def __init__(
        self,
        path: Path,
        database: sqlite3.Connection,
        run: int | None,
        began_s: float,
        warn: Callable[[str], object] | None,
    ) -> None:
        self._path, self._database, self._run, self._began_s, self._warn = path, database, run, began_s, warn
        self._waiting: list[Event] = []
        self._heard = self._stored = 0
        self._retry_s, self._cause = 0.0, ""

    def store(self, event: Event) -> None:
        was_failing = bool(self._waiting)
        self._heard += 1
        if len(self._waiting) < _MOST_WAITING:
            self._waiting.append(event)
        if time.monotonic() >= self._retry_s:
            self._write()
        if self._waiting and not was_failing:
            message = f"cannot write to the history {self._path} ({self._cause}); it will be tried again"
            if not self._warn:
                raise InputError(message)
            self._warn(message)

    def finish(self) -> None:
        if self._waiting:
            self._write()
        if lost := self._heard - self._stored:
            raise InputError(
                f"the history {self._path} lacks {lost} of this run's {self._heard} events ({self._cause}); "
                "check that its disk has room, and that no other program holds it"
            )

    def _write(self) -> None:
        try:
            with self._database:  # commits all, or none
                self._database.execute("BEGIN IMMEDIATE")
                for event in self._waiting:
                    row = {"run": self._run, "unix_s": self._began_s + event.time_s, **vars(event)}
                    columns, slots = ", ".join(row), ", ".join("?" * len(row))
                    statement = f"INSERT INTO {event.kind} ({columns}) VALUES ({slots})"
                    self._database.execute(statement, [*row.values()])
        except (sqlite3.Error, UnicodeError) as error:
            self._retry_s, self._cause = time.monotonic() + _RETRY_S, str(error)
        else:
            self._stored += len(self._waiting)
            self._waiting.clear()


def _unix_s(moment: datetime | float | None) -> float | None:
    if isinstance(moment, datetime):
        return datetime.timestamp(moment)  # a pandas time without a zone is local too, this way
    if isinstance(moment, str):  # SQLite would compare it as text, and find nothing
        raise InputError(f"the time {moment!r} is text; give a datetime or Unix seconds")
    return None if moment is None else float(moment)
