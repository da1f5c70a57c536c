"""Writes a file of each stored format with a release's own code, and that release's answers.

`tests/test_stored_formats.py` opens them. They stand for files that users have, so never write them again
with later code. For release 0.1.0, from the root of the repository:

    git worktree add ../release 2f2c22a
    PYTHONPATH=../release python tests/release/write.py tests/release/0.1.0

Every signal is simulated. The inputs are stored too, so that the simulator is free to change.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import numpy as np
import pandas as pd
from ecgbench.views.panel import Panel

import ecgbench
from ecgbench.activity import J48Classifier
from ecgbench.data.motion import ACTIVITIES, simulate_motion
from ecgbench.data.simulator import simulate
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.live import History
from ecgbench.views.labelling import Labeller
from ecgbench.views.recording_picker import Picker
from ecgbench.workbench.run import Run

FS, MOTION_FS = 125, 25
# The bundled tree has none of these words, so an answer in them comes from the stored tree.
OWN_WORDS = dict(zip(ACTIVITIES, ("sitting", "chůze", "jogging"), strict=True))
KEPT = (
    "ecg.npz motion.csv quality.npz beats.npz detector.npz activity.json labels.csv start_here-1.yaml "
    "threshold_sweep-1.yaml summary.json history.sqlite answers.json"
)


def command(*words):
    subprocess.run([sys.executable, "-m", "ecgbench", *map(str, words)], check=True)


def motion_table(seed, each_s):
    acc = np.hstack([simulate_motion(activity, each_s, MOTION_FS, seed)["acc"] for activity in ACTIVITIES])
    table = pd.DataFrame(acc.T, columns=["acc_x", "acc_y", "acc_z"]).round(2)
    table.insert(0, "time", np.arange(len(table)) / MOTION_FS)
    return table.assign(label=np.repeat(list(OWN_WORDS.values()), each_s * MOTION_FS))


def write_inputs():
    """Two minutes with premature beats, whose second minute sinks into noise; and the wearer's motion."""
    made = simulate(120, FS, seed=7, hr_bpm=75, ventricular=0.1, supraventricular=0.1)
    noise_mv = np.r_[np.zeros(60 * FS), np.linspace(0.05, 0.8, 60 * FS)]
    signal_mv = made.signal + np.random.default_rng(0).normal(0, noise_mv)
    np.savez_compressed("ecg.npz", ecg_uV=np.rint(1000 * signal_mv).astype(np.int16), fs=FS)
    motion_table(9, 10).drop(columns="label").to_csv("motion.csv", index=False)
    return made.reference.beats().samples


def write_labels():
    """Mark the segments in the labeller, as two people."""
    labeller = Labeller(Picker("ecg.npz"), "labels.csv")
    labeller.show()
    for segment in range(12):
        labeller.person.value = "Müller, A." if segment % 2 else "007"
        labeller.mark("clean" if segment < 6 else "artifact")


def write_models():
    made = simulate(120, FS, seed=1, ventricular=0.1, supraventricular=0.1)
    marks, wfdb = made.reference.beats(), import_wfdb()
    wfdb.wrsamp("record", FS, ["mV"], ["II"], made.signal[:, None], fmt=["16"])
    wfdb.wrann("record", "atr", marks.samples, marks.symbols.tolist())
    for seed in range(2):
        motion_table(seed, 40).to_csv(f"person-{seed}.csv", index=False)
    command("train", "quality", "labels.csv", "--out", "quality.npz")
    command("train", "beats", "record.hea", "--out", "beats.npz")
    command("train", "detector", "record.hea", "--clips", 1000, "--out", "detector.npz")
    command("train", "activity", "person-0.csv", "person-1.csv", "--min-leaf", 5, "--out", "activity.json")


def write_settings():
    """Move a control of a notebook's panel and save. Gives each file's values."""
    saved = {}
    for notebook in ("start_here", "threshold_sweep"):
        run = Run(notebook, {"data": "simulated"})
        panel = Panel(run, lambda axes, *, start_s: {})
        panel.controls["start_s"].value = 33
        saved[panel.save().name] = run.values | panel.values
    return saved


def write_summary():
    command("analyze", "ecg.npz", "--motion", "motion.csv", "--out", "analysed")
    summary = json.loads(Path("analysed/ecg/summary.json").read_bytes())
    summary["file"] = "ecg.npz"  # the one edit: the release writes the absolute path
    Path("summary.json").write_text(json.dumps(summary, indent=1) + "\n", encoding="utf-8")


def write_history():
    """A run that is long enough for a baseline, and has a gap. Gives the rows, as SQLite itself has them."""
    signal = simulate(130, FS, seed=3, hr_bpm=55).signal
    signal[120 * FS : 123 * FS] = np.nan
    np.savez("worn.npz", ecg_mV=signal, fs=FS)
    wearer = ("--person", "ann", "--use-case", "reading", "--app", "news")
    command("monitor", "worn.npz", "--speed", 0, "--history", "history.sqlite", *wearer)
    with closing(sqlite3.connect("history.sqlite")) as database:
        names = [name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        rows = {name: database.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in names}
    return {"rows": rows, "baseline_rmssd_ms": History("history.sqlite").baseline_rmssd_ms("ann")}


def model_answers(beats):
    signal = np.load("ecg.npz")["ecg_uV"] / 1000
    bouts = ecgbench.analyze("ecg.npz", motion="motion.csv", activity_model="activity.json").activities
    return {
        "quality": ecgbench.signal_quality(signal, FS, "quality.npz").tolist(),
        "detected": ecgbench.detect_beats(signal, FS, model="detector.npz").tolist(),
        "beats": beats.tolist(),
        "classes": "".join(ecgbench.classify_beats(signal, FS, beats, "beats.npz")),
        "bouts": bouts.to_dict("list"),
        "tree": J48Classifier.load("activity.json").to_text(),
    }


def main(out):
    # The commands run in another folder. With no data sets there, training takes simulated noise.
    os.environ["PYTHONPATH"] = str(Path(ecgbench.__file__).resolve().parents[1])
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        os.environ["ECGBENCH_DATA"] = scratch
        beats = write_inputs()
        write_labels()
        write_models()
        write_summary()
        answers = model_answers(beats) | {"settings": write_settings(), "history": write_history()}
        lines = ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in answers.items())
        Path("answers.json").write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")
        for name in KEPT.split():
            shutil.copyfile(name, out / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
