"""Result folders stay whole and keep what is the user's, through reruns, kills and runs at once."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ecgbench import files
from ecgbench.analysis.outputs import earlier_summaries, write_summaries
from ecgbench.files import FolderKind, inert, replacing, write_folder
from ecgbench.workbench.reports import publish

KIND = FolderKind("record.json", lambda *_: ((), 0))
MINE = {"mine.txt": b"mine", "notes/deep.txt": b"deep"}
WRITER = """
import itertools, json, os, sys
from pathlib import Path
from ecgbench import files

def write(folder, run, is_free=lambda _: True, places=None):
    result = {"record.json": json.dumps({"run": run}).encode(), "a.csv": run.encode(), run: b""}
    kind = files.FolderKind("record.json", lambda *_: ((), 0))
    return files.write_folder(result, places or [Path(folder)], kind, is_free)
"""
# For each n, a run on a copy of the folder is killed before its n-th operation on a file.
KILLER = """
import shutil
start, out, can_exchange = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3] == "True"
if not can_exchange:
    files._exchange = lambda *_: False
for last in itertools.count():
    shutil.copytree(start, out / str(last))
    if not (child := os.fork()):
        steps = itertools.count()
        changes = ("os.mkdir", "os.rename", "os.link", "os.remove", "os.rmdir", "open", "ctypes.dlopen")
        me = os.getpid()
        sys.addaudithook(lambda event, _: event in changes and next(steps) == last and os.kill(me, 9))
        write(out / str(last) / "result", "second")
        os._exit(0)
    if (status := os.waitpid(child, 0)[1]) != 9:
        sys.exit(status)
"""


def result(run):
    return {"record.json": json.dumps({"run": run}).encode(), "a.csv": run.encode(), run: b""}


def on_disk(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and path.name != "record.json")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def save(folder, contents):
    for name, body in contents.items():
        with replacing(folder / name) as partial:
            partial.write_bytes(body)


def backdate(folder):
    then_s = time.time() - 1000
    for path in folder.rglob("*"):
        os.utime(path, (then_s, then_s))


@pytest.fixture
def folder(tmp_path):
    """A first run's result, with files of the user's and an edit."""
    made = write_folder(result("first"), [tmp_path / "out" / "result"], KIND)
    save(made, MINE | {"a.csv": b"edited"})
    return made


@pytest.mark.skipif(os.name == "nt", reason="forks")
@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_kill_at_any_point_leaves_one_whole_run_and_the_users_files(can_exchange, folder, tmp_path):
    words = [folder.parent, tmp_path / "killed", str(can_exchange)]
    subprocess.run([sys.executable, "-c", WRITER + KILLER, *words], check=True, capture_output=True)
    first, kept, seen = on_disk(folder), MINE | {"a.kept.csv": b"edited"}, set()
    for out in (tmp_path / "killed").iterdir():
        if can_exchange or (out / "result").exists():
            seen.add(run := json.loads((out / "result" / "record.json").read_bytes())["run"])
            second = kept | {"a.csv": b"second", "second": b""}
            assert on_disk(out / "result") == (first if run == "first" else second)
        write_folder(result("third"), [out / "result"], KIND)
        assert on_disk(out / "result") == kept | {"a.csv": b"third", "third": b""}
        assert [path.name for path in out.iterdir()] == ["result"]
    assert seen == {"first", "second"}


def test_runs_at_once_lose_nothing_of_a_user_who_saves_meanwhile(folder):
    program = WRITER + "for _ in range(25): write(sys.argv[1], sys.argv[2])"
    runs = [subprocess.Popen([sys.executable, "-c", program, folder, run]) for run in "xyz"]
    saved = {}
    while any(run.poll() is None for run in runs):
        latest = {f"edits-{len(saved) % 40}.csv": str(time.time()).encode()}
        save(folder, latest)
        saved |= latest
        time.sleep(0.01)
    found = on_disk(folder)
    assert [run.returncode for run in runs] == [0] * 3 and [*folder.parent.iterdir()] == [folder]
    assert found.items() >= (saved | MINE | {"a.kept.csv": b"edited"}).items()
    assert set(found) & set("xyz") == {found["a.csv"].decode()}


def test_runs_at_once_each_claim_a_name(tmp_path):
    claim = (
        "input(); write('', sys.argv[2], lambda p: not p.exists(), [Path(sys.argv[1], n) for n in '1234'])"
    )
    command = [sys.executable, "-c", WRITER + claim, tmp_path]
    runs = [subprocess.Popen([*command, run], stdin=subprocess.PIPE) for run in "wxyz"]
    for run in runs:
        run.stdin.write(b"\n")
        run.stdin.close()
    assert [run.wait() for run in runs] == [0] * 4
    assert sorted((each / "a.csv").read_bytes() for each in tmp_path.iterdir()) == [b"w", b"x", b"y", b"z"]


@pytest.mark.parametrize("has_links", [True, False])
def test_what_is_saved_just_before_the_swap_is_kept(has_links, folder, monkeypatch):
    exchange = files._exchange

    def late(one, other):
        save(folder, {"late.csv": b"late", "mine.txt": b"saved again", "first": b"edited too"})
        return exchange(one, other)

    def refuse(*_, **__):
        raise PermissionError

    backdate(folder)
    monkeypatch.setattr(files, "_exchange", late)
    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    write_folder(result("second"), [folder], KIND)
    expected = {"late.csv": b"late", "mine.txt": b"saved again", "first.kept": b"edited too"}
    assert on_disk(folder).items() >= expected.items()


def test_each_edit_keeps_a_name_of_its_own(folder, capsys):
    write_folder(result("second"), [folder], KIND)
    save(folder, {"a.csv": b"edited again", "third": b"the user's"})
    write_folder(result("third"), [folder], KIND)
    kept = {"a.kept.csv": b"edited", "a.kept-2.csv": b"edited again", "third.kept": b"the user's"}
    assert on_disk(folder) == MINE | kept | {"a.csv": b"third", "third": b""}
    assert "a.csv as a.kept-2.csv" in capsys.readouterr().err


def test_a_failed_write_leaves_the_earlier_result(folder):
    before = on_disk(folder.parent)
    with pytest.raises(ValueError, match="cannot write"):
        write_folder(result("second") | {"no/such.csv": b""}, [folder], KIND)
    assert on_disk(folder.parent) == before


@pytest.mark.skipif(os.name == "nt", reason="makes links, and replaces the current folder")
def test_links_and_the_current_folder_outlast_a_rerun(folder, tmp_path, monkeypatch):
    (tmp_path / "link").symlink_to(folder)
    (folder / "data").symlink_to("../elsewhere")
    monkeypatch.chdir(folder)
    write_folder(result("second"), [tmp_path / "link"], KIND)
    assert (tmp_path / "link").is_symlink() and (folder / "data").is_symlink() and Path("second").is_file()


def test_a_released_report_loses_its_stale_files_and_keeps_its_edits(tmp_path):
    record = {"notebook": "01_x", "figures": [{"file": "old.png"}], "tables": ["old.csv", "noted.csv"]}
    names = ["README.md", "01_x.html", "old.png", "old.csv", "noted.csv", "mine.csv"]
    save(tmp_path / "r", dict.fromkeys(names, b"old") | {"run.json": json.dumps(record).encode()})
    backdate(tmp_path)
    save(tmp_path / "r", {"noted.csv": b"edited"})
    publish({"run.json": b"{}", "README.md": b"new"}, tmp_path / "r")
    assert set(on_disk(tmp_path / "r")) == {"run.json", "README.md", "mine.csv", "noted.kept.csv"}


def test_a_reports_record_does_not_change_with_the_times_in_its_notebook(tmp_path):
    def record(clock):
        notebook = json.dumps({"cells": [{"source": ["x = 1"], "metadata": {"ended": clock}}]})
        publish({"x.ipynb": notebook.encode(), "x.html": clock.encode()}, tmp_path / "failed")
        return (tmp_path / "failed" / "run.json").read_bytes()

    assert record("noon") == record("night") and len(on_disk(tmp_path)) == 3


def rr_list(path, rr_ms):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.tile([rr_ms, rr_ms + 20], 40), "%d", header="rr_ms", comments="")
    return path


@pytest.fixture
def quick_pdf(monkeypatch):
    monkeypatch.setattr("ecgbench.views.pdf.write_report", lambda _, path: path.write_bytes(b"%PDF"))


def test_a_rerun_on_a_released_folder_drops_its_activities_and_keeps_edits(quick_pdf, cli, tmp_path):
    file, out = rr_list(tmp_path / "rr.txt", 800), tmp_path / "out"
    old = dict.fromkeys(["beats.csv", "events.csv", "activities.csv", "rr.qrs", "report.pdf"], b"old")
    save(out / "rr", old | {"summary.json": json.dumps({"file": str(file.resolve())}).encode()})
    save(out, {"summary.csv": b"file,fs_hz,notes\nold,1,2\n"})
    backdate(out)
    save(out / "rr", {"beats.csv": b"edited", "edits.csv": b"mine"})
    os.utime(out / "rr" / "beats.csv", ((out / "rr" / "report.pdf").stat().st_mtime + 0.05,) * 2)
    for _ in range(2):
        assert cli("analyze", file, "--out", out)[0] == 0
    found = on_disk(out)
    assert b"old" not in b"".join(found.values()).replace(bytes(tmp_path), b"").replace(b"folder", b"")
    assert {name: body for name, body in found.items() if body in (b"edited", b"mine") or "kept" in name} == {
        "rr/beats.kept.csv": b"edited",
        "rr/edits.csv": b"mine",
    }


def test_two_analyses_at_once_of_files_of_one_name_both_stand(cli, tmp_path, monkeypatch):
    from ecgbench.cli.analyze import analyze

    both = threading.Barrier(2, timeout=30)  # each has picked its folder before either writes
    monkeypatch.setattr("ecgbench.views.pdf.write_report", lambda *_: both.wait())
    inputs = [rr_list(tmp_path / name / "rr.txt", rr_ms) for name, rr_ms in (("a", 590), ("b", 990))]
    runs = [threading.Thread(target=analyze, args=[[f]], kwargs={"out": tmp_path / "out"}) for f in inputs]
    for step in ("start", "join"):
        for run in runs:
            getattr(run, step)()
    table = pd.read_csv(tmp_path / "out" / "summary.csv").sort_values("file")
    stored = [json.loads((tmp_path / "out" / name / "summary.json").read_bytes()) for name in table["folder"]]
    assert table["mean_hr_bpm"].tolist() == [each["mean_hr_bpm"] for each in stored] == [100, 60]


def row(name, **events):
    return {"file": name, "fs_hz": 250.5, "beats": 3, "sd_ms": -1e-3, "events": events, "folder": name}


def test_the_summary_replaces_an_earlier_run_and_joins_one_that_ended_meanwhile(tmp_path):
    write_summaries([row("earlier")], tmp_path)
    earlier = earlier_summaries(tmp_path)
    write_summaries([row("=a", pause=2), row("b")], tmp_path, earlier)
    write_summaries([row("b", run=1)], tmp_path, earlier)
    table = pd.read_csv(tmp_path / "summary.csv")[["file", "sd_ms", "events_pause", "events_run"]]
    assert table.to_numpy().tolist() == [["'=a", -0.001, 2, 0], ["b", -0.001, 0, 1]]
    assert earlier_summaries(tmp_path) == {(tmp_path / "summary.csv").read_bytes()}


def test_an_edited_summary_is_kept(tmp_path):
    write_summaries([row("a")], tmp_path)
    edited = (tmp_path / "summary.csv").read_bytes().replace(b"250.5", b"251")
    save(tmp_path, {"summary.csv": edited})
    write_summaries([row("b")], tmp_path)
    assert pd.read_csv(tmp_path / "summary.csv")["file"].tolist() == ["b"]
    assert (tmp_path / "summary.kept.csv").read_bytes() == edited


def test_formulas_are_escaped_and_numbers_are_not():
    assert [inert(cell) for cell in ("=A1", " @x", "-1+2", "+cmd")] == ["'=A1", "' @x", "'-1+2", "'+cmd"]
    assert [inert(cell) for cell in ("-1.5", "a=b", -2, None)] == ["-1.5", "a=b", -2, None]
