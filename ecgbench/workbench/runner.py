"""Running many jobs: into reports, or against the committed claims."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ecgbench.errors import InputError
from ecgbench.files import locked
from ecgbench.parallel import CROWDED, JOBS, SCHEDULER, as_finished, worker_count
from ecgbench.workbench.claims import moved, read_claims
from ecgbench.workbench.execute import Outcome, execute
from ecgbench.workbench.front_page import gather_claims, write_front_page, write_grid
from ecgbench.workbench.plan import Job
from ecgbench.workbench.reports import publish

_ALONE = {JOBS: "1", SCHEDULER: ""}  # the environment of a kernel that shares the cores with others


def write_reports(jobs: list[Job], root: Path) -> bool:
    """Publish each run as it ends. Gives whether all succeeded."""
    succeeded, grids = True, dict[Path, list[Path]]()
    for job, outcome in _outcomes([job.settled() for job in jobs]):
        folder = root / "failed" / job.title.replace(" ", "_") if outcome.error else _folder(job, root)
        publish(outcome.files, folder)
        if outcome.error:
            succeeded = False
            print(f"{job.title}: FAILED in {outcome.error} (see {folder})", file=sys.stderr, flush=True)
            continue
        with locked(folder.parent):  # or of two runs at once, the slower could leave a stale page
            if job.label:
                grids.setdefault(folder.parent, []).append(folder)
                write_grid(sorted(grids[folder.parent]))
            else:
                write_front_page(folder.parent)
        kind = "simulated" if job.simulated else "real"
        print(f"{job.title}: {kind} data, {outcome.seconds:.0f} s, {folder}", flush=True)
    return succeeded


def check_claims(jobs: list[Job], root: Path) -> bool:
    """Rerun into a scratch folder, which is kept if anything is amiss. Gives whether no claim has moved."""
    if any(job.label for job in jobs):
        raise InputError("--check compares one run a notebook; give single values, not a grid")
    missing = {job.title: job.missing_sets() + job.missing_optional_sets() for job in jobs}
    for title in filter(missing.get, missing):
        print(f"{title}: skipped, as its data is missing ({', '.join(missing[title])})")
    jobs = [job.settled() for job in jobs if not missing[job.title]]
    ledgers = [_folder(job, root).with_name("claims.csv") for job in jobs]
    if absent := [ledger for ledger in ledgers if not ledger.is_file()]:
        raise InputError(f"there is no {absent[0]} to check against; run 'ecgbench reproduce' first")
    committed, changes = [*map(read_claims, ledgers)], []
    scratch = Path(tempfile.mkdtemp(prefix="ecgbench-check-"))
    succeeded = write_reports(jobs, scratch)
    for job, claims in zip(jobs, committed, strict=True):
        if (folder := _folder(job, scratch)).is_dir():
            changes += moved(claims[claims["notebook"] == folder.name], gather_claims([folder]))
    for change in changes:
        print(f"moved: {change}", file=sys.stderr)
    print(f"checked {len(jobs)} notebooks: {len(changes)} claims moved")
    if succeeded and not changes:
        shutil.rmtree(scratch)
    return succeeded and not changes


def _side_by_side(jobs: list[Job]) -> Iterator[tuple[int, Outcome]]:
    """A run a core. Once there are fewer runs than cores, each whole real one takes two workers."""
    with tempfile.TemporaryDirectory(prefix="ecgbench-") as scratch:
        crowded, left = Path(scratch, "crowded"), len(jobs)
        if left >= worker_count():
            crowded.touch()
        for finished in as_finished(partial(_execute_beside_others, crowded), jobs):
            left -= 1
            if left < worker_count():
                crowded.unlink(missing_ok=True)
            yield finished


def _execute_beside_others(crowded: Path, job: Job) -> Outcome:
    sharing = {} if job.label or job.simulated else {JOBS: "2", CROWDED: str(crowded)}
    return execute(job, _ALONE | sharing)


def _folder(job: Job, root: Path) -> Path:
    base, stem = root / "simulated" if job.simulated else root, job.notebook.path.stem
    return base / "grids" / stem / job.label if job.label else base / stem


def _outcomes(jobs: list[Job]) -> Iterator[tuple[Job, Outcome]]:
    """Many runs go side by side. One or two take turns, and so do real ones that have a cluster to fill."""
    is_crowd = len(jobs) > 2 and not os.environ.get(SCHEDULER) and os.environ.get(JOBS) != "1"
    waiting, small = list(jobs), [job for job in jobs if job.label or job.simulated or is_crowd]
    if len(small) > 1:
        print(f"{len(small)} runs side by side", flush=True)
        try:
            for number, outcome in _side_by_side(small):
                waiting.remove(small[number])
                yield small[number], outcome
        except InputError as error:
            print(f"{error}. The rest now take turns.", file=sys.stderr, flush=True)
        except KeyboardInterrupt as stop:
            unfinished = ", ".join(job.title for job in waiting)
            raise KeyboardInterrupt(str(stop) or f"interrupted before the end of {unfinished}") from None
    for job in waiting:
        print(f"{job.title}: running", flush=True)
        yield job, execute(job, {name: os.environ.get(name, "") for name in _ALONE}, progress=True)
