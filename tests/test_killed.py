"""Nothing that a command has started outlives it, even when it is killed outright."""

import os
import subprocess
import sys
import time
from contextlib import suppress

import pytest

psutil = pytest.importorskip("psutil")
pytestmark = pytest.mark.skipif(os.name == "nt", reason="an orphan there keeps its parent's number")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def survivors(words, is_under_way):
    """Kill a command once it is under way; gives the command lines of those of its processes that stay."""
    with psutil.Popen([sys.executable, "-m", "ecgbench", *words], stderr=subprocess.DEVNULL) as command:
        while not is_under_way(command):
            assert command.poll() is None
            time.sleep(0.1)
        family = command.children(recursive=True)
        command.kill()
    assert family
    deadline = time.monotonic() + 30
    while any(map(is_alive, family)) and time.monotonic() < deadline:
        time.sleep(0.1)
    left = list(filter(is_alive, family))
    lines = [" ".join(process.cmdline()[1:4]) for process in left]
    for process in left:
        process.kill()
    return lines


def workers(command):
    return [child for child in command.children() if "LokyProcess" in " ".join(child.cmdline())]


def test_a_kernel_and_its_workers_end_with_reproduce(workbench):
    code = (
        "from ecgbench.parallel import parallel_map; import time; "
        "parallel_map(lambda n: (open(n, 'w').close(), __import__('time').sleep(600)), ['one', 'two'])"
    )
    words = ["reproduce", "needy", "-p", "code", code, "--jobs", "2"]
    assert survivors(words, lambda _: (workbench / "one").exists() and (workbench / "two").exists()) == []


def test_workers_that_have_no_task_yet_end_with_analyze(tmp_path):
    files = [tmp_path / f"{name}.txt" for name in "ab"]
    for file in files:
        file.write_text("rr_ms\n" + "800\n820\n" * 40, encoding="utf-8")
    assert survivors(["analyze", *files, "--jobs", "3"], lambda command: len(workers(command)) == 3) == []
