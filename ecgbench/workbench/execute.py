"""One headless run of a notebook through papermill."""

import json
import logging
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from tqdm import tqdm

from ecgbench.workbench.export import export
from ecgbench.workbench.notebooks import FIGURES, HOME, REPORT_FOLDER
from ecgbench.workbench.plan import Job

_CELL_TIMEOUT_S, _START_TIMEOUT_S = 3600, 120
# At its default the garbage collector takes up to a tenth of a run, on imports and lists of beats.
_FEWER_COLLECTIONS = "__import__('gc').set_threshold(100_000)"

logging.getLogger("papermill").setLevel(logging.CRITICAL)  # it warns of what is checked already
tqdm.set_lock(threading.RLock())  # its default is a semaphore, which an interrupted worker would leak


@dataclass(frozen=True)
class Outcome:
    """What a run wrote, in memory so that it can come from another machine, and its error if any."""

    seconds: float
    files: dict[str, bytes] = field(default_factory=dict)
    error: str = ""


def execute(job: Job, environment: dict[str, str], progress: bool = False) -> Outcome:
    """Run a notebook in a scratch folder. An interrupt goes on up, naming the cell."""
    started, error = time.monotonic(), ""
    with tempfile.TemporaryDirectory(prefix="ecgbench-", ignore_cleanup_errors=True) as scratch:
        executed, cells = Path(scratch, job.notebook.path.name), _Cells(job, progress)
        environment = environment | {REPORT_FOLDER: scratch, HOME: str(job.notebook.path.parents[1])}
        environment |= {FIGURES: json.dumps(job.look)}
        try:
            export(_papermill(job, executed, environment, cells), job, Path(scratch))
        except KeyboardInterrupt:
            raise KeyboardInterrupt(f"{job.title} was interrupted in {cells.current}") from None
        except papermill.PapermillExecutionError as failure:
            error = f"{cells.current}: {failure.ename}: {failure.evalue}"
        except Exception as failure:  # a dead kernel or a time-out; the other notebooks still run
            error = f"{cells.current}: {type(failure).__name__}: {failure}"
        finally:
            cells.bar.close()
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir() if path.is_file()}
    return Outcome(time.monotonic() - started, files, " ".join(error.split()))


class _Cells:
    """Follows a run from cell to cell, for the progress bar and for errors."""

    def __init__(self, job: Job, progress: bool) -> None:
        total = len(nbformat.read(job.notebook.path, 4).cells)
        self.bar = tqdm(
            desc=job.title, total=total, unit="cell", leave=False, disable=None if progress else True
        )
        self.number, self.current = 0, "the kernel's start"

    def enter(self, cell: Any, cell_index: int) -> None:
        if "injected-parameters" not in cell.metadata.get("tags", ()):
            self.number += 1
            self.current = f"cell {self.number} ({cell.source.partition(chr(10))[0][:60]})"
            self.bar.update()


def _papermill(job: Job, executed: Path, environment: dict[str, str], cells: _Cells) -> Any:
    class ThisPython(AsyncKernelManager):
        """Starts this environment's Python, whatever kernels the user has registered."""

        @property
        def kernel_spec(self) -> KernelSpec:
            command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            quiet = ["--HistoryManager.enabled=False", "--IPKernelApp.log_level=CRITICAL"]
            quick = ["--IPKernelApp.exec_lines", _FEWER_COLLECTIONS]
            return KernelSpec(argv=command + quiet + quick, language="python", env=environment)

    return papermill.execute_notebook(
        job.notebook.path,
        executed,
        job.values,
        kernel_name="python3",
        language="python",
        progress_bar=False,
        request_save_on_cell_execute=False,
        start_timeout=_START_TIMEOUT_S,
        execution_timeout=_CELL_TIMEOUT_S,
        kernel_manager_class=ThisPython,
        on_cell_start=cells.enter,
    )
