"""The use of cores: workers beside other runs, and the limit on BLAS's threads."""

import os
import subprocess
import sys
from pathlib import Path

from ecgbench.parallel import CROWDED, JOBS, parallel_map
from ecgbench.workbench.execute import Outcome
from ecgbench.workbench.plan import plan
from ecgbench.workbench.runner import write_reports


def test_a_map_takes_workers_as_soon_as_the_cores_are_free(tmp_path, monkeypatch):
    crowded = tmp_path / "crowded"
    crowded.touch()
    monkeypatch.setenv(JOBS, "2")
    assert os.getpid() not in parallel_map(lambda _: os.getpid(), range(2))
    monkeypatch.setenv(CROWDED, str(crowded))

    def work(number):
        if number == 1:
            crowded.unlink()
        return number, os.getpid()

    numbers, processes = zip(*parallel_map(work, range(5)), strict=True)
    assert numbers == (0, 1, 2, 3, 4)
    assert [each == os.getpid() for each in processes] == [True, True, False, False, False]


def test_the_cores_count_as_taken_until_the_last_run(workbench, monkeypatch):
    seen = []

    def execute(job, environment):
        seen.append(Path(environment[CROWDED]).exists())
        return Outcome(0, error="no report")

    monkeypatch.setenv(JOBS, "2")
    monkeypatch.setattr("ecgbench.workbench.runner.execute", execute)
    monkeypatch.setattr(
        "ecgbench.workbench.runner.as_finished", lambda work, jobs: enumerate(map(work, jobs))
    )
    write_reports(plan(["doubling"], None, {}) * 3, workbench / "reports")
    assert seen == [True, True, False]


def test_any_thread_can_limit_blas_after_another_has():
    """A panel answers in a thread of its own. A new process, since the first thread to ask was special."""
    script = """
from concurrent.futures import ThreadPoolExecutor
import numpy, threadpoolctl
from ecgbench.parallel import one_blas_thread
most = one_blas_thread()(lambda: max([1, *(each["num_threads"] for each in threadpoolctl.threadpool_info())]))
print(most(), ThreadPoolExecutor(1).submit(most).result())
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).split() == [b"1", b"1"]
