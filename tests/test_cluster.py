"""`--scheduler`, with a real Dask scheduler and two workers on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pandas as pd
import pytest

from ecgbench.data.simulator import simulate
from ecgbench.parallel import configure, parallel_map
from ecgbench.qrs import sinabro

distributed = pytest.importorskip("distributed")


@contextmanager
def dask(*words):
    command = [sys.executable, "-m", "dask", *map(str, words), "--host", "127.0.0.1", "--no-dashboard"]
    process = subprocess.Popen([*command, "--dashboard-address", "127.0.0.1:0"], stderr=subprocess.DEVNULL)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The scheduler's address and the workers' processes."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    address, scratch = f"tcp://127.0.0.1:{port}", tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:
        stack.enter_context(dask("scheduler", "--port", port))
        words = ("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", scratch)
        workers = [stack.enter_context(dask(*words)) for _ in range(2)]
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, workers


def test_analyze_gives_the_same_numbers(cluster, cli, tmp_path):
    files = [tmp_path / f"{seed}.npy" for seed in range(3)]
    for seed, file in enumerate(files):
        np.save(file, simulate(30, 250, seed=seed).signal)
    here, there = (
        cli("analyze", *files, "--fs", 250, "--json", *more) for more in ((), ("--scheduler", cluster[0]))
    )
    assert there[:2] == here[:2] and json.loads(here[1].splitlines()[0])["beats"] > 20


def test_reproduce_gives_the_same_numbers(cluster, cli, workbench):
    with distributed.Client(cluster[0]) as client, distributed.get_task_stream(client) as tasks:
        assert cli("reproduce", "doubling", "-p", "value", 3, "--scheduler", cluster[0])[0] == 0
    assert tasks.data and pd.read_csv(workbench / "reports" / "claims.csv")["ours"][0] == 6


def test_a_replaced_step_runs_on_the_cluster(cluster, monkeypatch):
    monkeypatch.setattr(sinabro, "preprocess", lambda ecg, fs: 2 * ecg)
    with configure(None, cluster[0]):
        assert parallel_map(lambda ecg: sinabro.preprocess(ecg, 250), [1, 2]) == [2, 4]


def test_the_work_of_a_killed_worker_is_done_again(cluster, tmp_path):
    address, workers = cluster
    victim, started = workers[0].pid, tmp_path / "started"

    def square(number):
        if os.getpid() == victim:
            started.touch()
            os.kill(victim, 9)
        while not started.exists():
            time.sleep(0.05)
        return number**2

    with configure(None, address):
        assert parallel_map(square, range(12)) == [number**2 for number in range(12)]
    assert workers[0].wait(timeout=10) != 0


def test_an_unreachable_scheduler_is_one_clear_error(cli, workbench, monkeypatch):
    monkeypatch.setattr("ecgbench.parallel._CONNECT_TIMEOUT_S", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        code, _, err = cli("reproduce", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert code == 2 and "no Dask scheduler answers" in err
