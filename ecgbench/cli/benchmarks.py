"""Speed and memory. Each benchmark yields rows of what was measured, the figure and its unit."""

import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import edfio
import numpy as np
import psutil
import pyarrow.csv

from ecgbench.activity.j48 import J48Classifier
from ecgbench.analysis import analyze
from ecgbench.beats.classifier import classify_beats
from ecgbench.data.recording import Recording
from ecgbench.data.simulator import simulate
from ecgbench.errors import InputError
from ecgbench.live import Monitor, Replay
from ecgbench.qrs.table import detect_beats
from ecgbench.quality.indices import preprocess, quality_indices
from ecgbench.quality.model import signal_quality

Rows = Iterator[tuple[str, float, str]]
_FS, _HALF_HOUR_S, _COUNTS_PER_MV = 250, 1800, 1000
_FORMATS = {".edf": "EDF", ".csv": "CSV", ".hea": "WFDB"}
_WEKA = Path("/usr/share/java/weka.jar")  # where Debian puts it


def methods(scratch: Path) -> Rows:
    """The bundled models on half an hour, in this process."""
    signal = _half_hour(1).signal
    beats, segments = detect_beats(signal, _FS), preprocess(signal, _FS).reshape(-1, 10 * _FS)
    yield "detect_beats, 30 min", 1000 * _seconds(lambda: detect_beats(signal, _FS)), "ms"
    yield "classify_beats, 30 min", 1000 * _seconds(lambda: classify_beats(signal, _FS, beats)), "ms"
    each_ms = 1000 / len(segments)
    yield "signal_quality, a segment", each_ms * _seconds(lambda: signal_quality(signal, _FS)), "ms"
    yield "Lázaro's nine indices, a segment", each_ms * _seconds(lambda: quality_indices(segments)), "ms"


def neurokit(scratch: Path) -> Rows:
    """`analyze` beside NeuroKit2's `ecg_process`, which also delineates the waves."""
    recording = _half_hour(1)
    ours = _seconds(lambda: analyze(recording).summary)
    yield "analyze, 30 min, in-process", ours, "s"
    if find_spec("neurokit2"):
        import neurokit2

        with warnings.catch_warnings(action="ignore"):
            theirs = _seconds(lambda: neurokit2.ecg_process(recording.signal, _FS), repeats=1)
        yield "NeuroKit2 ecg_process, the same", theirs, "s"
        yield "ecg_process over analyze", theirs / ours, "times"


def day(scratch: Path) -> Rows:
    """The whole `ecgbench analyze` command, from start-up to its summary."""
    _command(_write(scratch / "warm.hea", 1 / 120, 3))  # fills the caches of bytecode and compiled loops
    cases = [
        ("30 s", 1 / 120, 1, "edf"),
        ("2.4 h", 2.4, 1, "hea"),
        ("24 h", 24, 1, "hea"),
        ("24 h", 24, 1, "edf"),
        ("24 h", 24, 1, "csv"),
    ]
    for words, hours, leads, suffix in [*cases, ("24 h of three leads", 24, 3, "hea")]:
        yield from _command_rows(words, _write(scratch / f"long.{suffix}", hours, leads))


def week(scratch: Path) -> Rows:
    """The same on a week of one lead."""
    yield from _command_rows("a week", _write(scratch / "long.hea", 168, 1))


def monitor(scratch: Path) -> Rows:
    """The live monitor on chunks of 40 ms, with quality, HRV and the stress index."""
    recording = _half_hour(1)
    Monitor(_FS).run(Replay(recording, speed=0), 40)
    start = time.perf_counter()
    summary = Monitor(_FS).run(Replay(recording, speed=0))
    yield "monitor, faster than real time", summary["duration_s"] / (time.perf_counter() - start), "times"
    yield "monitor, latest report of a beat (search-back aside)", summary["worst_latency_ms"], "ms"
    for method in ("sinabro", "default"):
        Monitor(_FS, method=method).run(Replay(recording, speed=0), 40)
        start = time.perf_counter()
        lasted_s = Monitor(_FS, method=method).run(Replay(recording, speed=0), 600)["duration_s"]
        yield f"the same speed with --method {method}", lasted_s / (time.perf_counter() - start), "times"


def j48(scratch: Path) -> Rows:
    """A fit on a noisy table of 20,000 by 30, beside the time that WEKA reports for its own."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(20_000, 30)).round(4)
    labels = np.digitize(table[:, :5].sum(axis=1) + rng.normal(size=len(table)), [-1, 1])
    yield "J48Classifier.fit, 20,000 x 30", _seconds(lambda: J48Classifier().fit(table, labels)), "s"
    if _WEKA.is_file() and shutil.which("java"):
        head = (
            "@relation t\n"
            + "".join(f"@attribute a{k} numeric\n" for k in range(30))
            + "@attribute c {0,1,2}\n@data"
        )
        np.savetxt(scratch / "t.arff", np.c_[table, labels], "%g", ",", header=head, comments="")
        words = [
            "java",
            "-cp",
            str(_WEKA),
            "weka.classifiers.trees.J48",
            "-t",
            str(scratch / "t.arff"),
            "-no-cv",
        ]
        said = subprocess.run(words, capture_output=True, text=True, check=True).stdout
        yield (
            "WEKA's J48, the same",
            float(said.partition("build model:")[2].split()[0].replace(",", ".")),
            "s",
        )


BENCHMARKS = {each.__name__: each for each in (methods, neurokit, monitor, j48, day, week)}


def _half_hour(leads: int) -> Recording:
    noise_mv = {"bw": 0.1, "ma": 0.02, "em": 0.02}
    return simulate(
        _HALF_HOUR_S, _FS, leads=leads, ventricular=0.02, supraventricular=0.02, noise_mv=noise_mv
    )


def _seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of several runs, so that loading compiled code does not count."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _write(path: Path, hours: float, leads: int) -> Path:
    """The simulated half hour, repeated, as EDF, as a CSV with clock times or as a WFDB record."""
    once = np.rint(_COUNTS_PER_MV * _half_hour(leads).signals.T).astype("<i2")
    counts = np.resize(once, (round(hours * 3600 * _FS), leads))
    if path.suffix == ".edf":
        signals = [
            edfio.EdfSignal(lead / _COUNTS_PER_MV, _FS, label="ECG", physical_dimension="mV")
            for lead in counts.T
        ]
        edfio.Edf(signals).write(path)
    elif path.suffix == ".csv":
        times = np.datetime64("2024-01-15T08:00", "ms") + np.arange(len(counts)) * (1000 // _FS)
        pyarrow.csv.write_csv(pyarrow.table({"time": times, "ecg_mv": counts[:, 0] / _COUNTS_PER_MV}), path)
    else:
        counts.tofile(path.with_suffix(".dat"))
        lines = [f"{path.stem}.dat 16 {_COUNTS_PER_MV}/mV 16 0 0 0 0 ECG{k + 1}\n" for k in range(leads)]
        path.write_text(f"{path.stem} {leads} {_FS} {len(counts)}\n{''.join(lines)}", encoding="ascii")
    return path


def _command_rows(words: str, file: Path) -> Rows:
    seconds, peak_mb = _command(file)
    name = f"ecgbench analyze, {words}, {_FORMATS[file.suffix]}"
    yield name, seconds, "s"
    yield name, peak_mb, "MB"


def _command(file: Path) -> tuple[float, float]:
    """Wall time, and the highest resident memory seen at intervals of 5 ms."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [sys.executable, "-m", "ecgbench", "analyze", str(file)], stdout=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.005)
    if process.returncode:
        raise InputError(f"ecgbench analyze failed on the benchmark's {file.name}; see its message above")
    return time.perf_counter() - start, peak / 1e6
