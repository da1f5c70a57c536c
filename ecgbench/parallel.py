"""The use of cores: one map for work over records, people and grids, and a limit on BLAS's threads."""

import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ecgbench.edits import portable
from ecgbench.errors import InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# Settings travel in the environment, because a notebook's kernel is another process.
JOBS, SCHEDULER = "ECGBENCH_JOBS", "ECGBENCH_SCHEDULER"
CROWDED = "ECGBENCH_CROWDED"  # names a file that exists for as long as other runs keep all the cores busy
_CONNECT_TIMEOUT_S = 5
_LONG_S = 7200  # a recording from this length is worth two threads
_WATCH_S = 0.5
_WORKER_NICENESS = 10  # so that a panel stays quick while an experiment runs
UNDER_WAY: dict[int, tuple[int, int]] = {}  # for progress bars: the items done and in all, of each map


def parallel_map(
    function: Callable[[Item], Outcome], items: Iterable[Item], progress: str | None = None
) -> list[Outcome]:
    """`function` of each item, in order: on all cores, on $ECGBENCH_JOBS, or on $ECGBENCH_SCHEDULER.

    The function may be one from a notebook. Workers see it, and the package, as they are now in this process.
    `progress` names a bar on standard error. Without it nothing is printed.
    """
    items = list(items)
    if len(items) < 2 and not os.environ.get(SCHEDULER):
        return [function(item) for item in items]

    from tqdm import tqdm

    done: dict[int, Outcome] = {}
    finished = tqdm(as_finished(function, items), progress, len(items), leave=False, disable=not progress)
    try:
        UNDER_WAY[id(done)] = 0, len(items)
        for number, outcome in finished:
            done[number] = outcome
            UNDER_WAY[id(done)] = len(done), len(items)
    finally:
        UNDER_WAY.pop(id(done), None)
    return [done[number] for number in range(len(items))]


def as_finished(function: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[tuple[int, Outcome]]:
    """The work of `parallel_map`: each item's position and outcome, as soon as it is known."""
    waiting = deque(enumerate(items))
    while waiting and _is_crowded():  # a worker would spend seconds on its imports, and then share a core
        yield _numbered(function, *waiting.popleft())
    if not waiting:
        return

    from joblib import Parallel, delayed, parallel_config

    with _cluster(os.environ.get(SCHEDULER)) as client:
        backend = {"backend": "dask", "client": client} if client else {}
        with parallel_config(n_jobs=-1 if client else _jobs(), **backend):
            work = portable(function) if client or worker_count() > 1 else function
            start = {} if client else {"initializer": _serve, "initargs": (os.getpid(),)}
            tasks = (delayed(_numbered)(work, number, item) for number, item in waiting)
            try:
                yield from Parallel(return_as="generator_unordered", **start)(tasks)
            except BrokenExecutor as error:
                raise InputError("a worker process died, perhaps for lack of memory; try --jobs 1") from error


def worker_count() -> int:
    """How many items a map works on at once, on this machine."""
    from joblib import effective_n_jobs

    return effective_n_jobs(_jobs())


def is_worth_threads(length_s: float, model: Any) -> bool:
    """Whether to run a model over a recording in two threads. A user's estimator may not bear them."""
    return length_s >= _LONG_S and not hasattr(model, "estimator")


def in_two_threads(
    function: Callable[[Item], Outcome], items: Iterable[Item], *, worthwhile: bool
) -> Iterator[Outcome]:
    """`map` over the pieces of one long recording, two at a time so that memory stays bounded.

    It keeps to one thread unless that is `worthwhile`, under `--jobs 1`, and in a worker process.
    """
    if not worthwhile or _jobs() == 1 or _is_crowded() or multiprocessing.parent_process():
        yield from map(function, items)
        return
    with ThreadPoolExecutor(2) as pool, one_blas_thread():
        pending: deque[Future[Outcome]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2:
                yield pending.popleft().result()
        yield from (each.result() for each in pending)


@contextmanager
def configure(jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Apply `--jobs` and `--scheduler` within a block, after checking that the scheduler answers."""
    chosen = {name: str(value) for name, value in ((JOBS, jobs), (SCHEDULER, scheduler)) if value}
    before = {name: os.environ.get(name, "") for name in chosen}
    with _cluster(scheduler):
        os.environ.update(chosen)
    try:
        _jobs()  # a bad setting fails now, not in every kernel
        yield
    finally:
        os.environ.update(before)


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at `address`, or None if there is no address."""
    if not address:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("a scheduler needs Dask; install it with 'pip install distributed'") from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}; check the address (tcp://HOST:PORT) and that it runs"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError as error:
            raise InputError(
                f"the scheduler at {address} has no workers; run 'dask worker {address}'"
            ) from error
        yield client


def _numbered(function: Callable[[Item], Outcome], number: int, item: Item) -> tuple[int, Outcome]:
    return number, function(item)


def _serve(parent: int) -> None:
    """Make this worker yield to its parent, and end with it even if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_S)
        os._exit(1)

    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        os.nice(_WORKER_NICENESS)
        threading.Thread(target=watch, daemon=True).start()


def _is_crowded() -> bool:
    return Path(os.environ.get(CROWDED, "")).is_file()


def _jobs() -> int:
    text = os.environ.get(JOBS)
    if text and not (text.isdecimal() and int(text) > 0):
        raise InputError(f"${JOBS} is {text!r}; set it to a whole number above 0, or unset it")
    return int(text) if text else -1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For small matrix products, where waiting for a busy core takes far longer than the product."""
    # Those already at 1 are left alone, so that overlapping calls cannot restore each other's limit.
    files = [each.filepath for each in _blas().lib_controllers if (each.get_num_threads() or 1) > 1]
    with _blas().select(filepath=files).limit(limits=1) if files else nullcontext():
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
