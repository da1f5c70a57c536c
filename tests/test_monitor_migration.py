"""A history that the release wrote becomes one of today's, whenever the process is killed."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from ecgbench.data import simulate
from ecgbench.live import History, Monitor

RELEASED = Path(__file__).parent / "release" / "0.1.0" / "history.sqlite"
# For each statement of the migration, a process of its own is killed just before it.
KILLED = """
import itertools, os, shutil, signal, sqlite3, sys
from ecgbench.live import History, Monitor

monitor, connect = Monitor(250), sqlite3.connect
for fatal in itertools.count():
    path, seen = shutil.copyfile(sys.argv[1], f"{fatal}.sqlite"), itertools.count()

    def doomed(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute("PRAGMA cache_size = 1")  # so that unfinished work reaches the disk
        database.set_trace_callback(lambda _: next(seen) == fatal and os.kill(os.getpid(), signal.SIGKILL))
        return database

    if not (child := os.fork()):
        sqlite3.connect = doomed
        with History(path).recording(monitor):
            os._exit(0)
    if not (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])):
        break
    print(path, code)
"""


def contents(path):
    """The version, the tables, and the rows of the released columns, as SQLite alone sees them."""
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        names = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        rows = [
            database.execute("SELECT run, unix_s, source, fs_hz, person FROM run WHERE run = 1").fetchall()
        ]
        for table in ("beat", "heart_rate", "hrv", "context", "notice"):
            rows.append(database.execute(f"SELECT * FROM {table} WHERE run = 1").fetchall())
        return database.execute("PRAGMA user_version").fetchone()[0], names, rows


def test_reading_changes_nothing_and_finds_the_new_tables_empty(tmp_path):
    history = History(shutil.copyfile(RELEASED, tmp_path / "old.sqlite"))
    assert history.query("alarm").empty and "limit_bpm" in history.query("alarm")
    assert history.sql("SELECT method FROM run")["method"].tolist() == ["gradl"]
    assert history.path.read_bytes() == RELEASED.read_bytes()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_a_migration_that_is_killed_leaves_the_old_history_or_the_new(tmp_path):
    _, old_tables, rows = contents(shutil.copyfile(RELEASED, tmp_path / "untouched.sqlite"))
    new_tables = old_tables | {"grade", "activity", "alarm", "opportunity"}
    done = subprocess.run(
        [sys.executable, "-c", KILLED, RELEASED], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    names, codes = zip(*map(str.split, done.stdout.splitlines()), strict=True)
    assert set(codes) == {str(-signal.SIGKILL)}
    versions = []
    for path in (tmp_path / name for name in names):
        assert len(History(path).query("beat")) == len(rows[1])
        found = contents(path)
        assert found in [(1, old_tables, rows), (2, new_tables, rows)]
        versions.append(found[0])
        with History(path).recording(Monitor(250)):
            pass
        assert contents(path) == (2, new_tables, rows)
    assert versions.count(1) > 10 and versions[-1] == 2

    halfway, monitor = History(tmp_path / names[versions.count(1) - 3]), Monitor(250, method="default")
    with halfway.recording(monitor):
        monitor.push(simulate(15, 250, hr_bpm=130).signal)
    assert halfway.query("alarm")["rhythm"].tolist() == ["tachycardia"]
    assert halfway.sql("SELECT method FROM run")["method"].tolist() == ["gradl", "gradl", "default"]
