"""`ecgbench init` and `ecgbench lab`: an editable workbench, and JupyterLab on it."""

import compileall
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from ecgbench.errors import InputError

_LARGEST_UPLOAD_BYTES = 500_000_000


def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Copy the notebooks and their parameters into DIR. Nothing there is overwritten."""
    from ecgbench.workbench.notebooks import starter

    sources = sorted([*starter().glob("notebooks/[0-9]*.ipynb"), *starter().glob("params/*.yaml")])
    targets = {source: folder / source.relative_to(starter()) for source in sources}
    new = {source: target for source, target in targets.items() if not os.path.lexists(target)}
    try:
        for source, target in new.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder") from error
    print(f"Copied {len(new)} files to {folder}, and kept {len(targets) - len(new)} that were there.")
    print("In that folder, run 'ecgbench lab' or 'ecgbench reproduce'.")


def lab(options: Annotated[list[str] | None, typer.Argument(help="Passed on to JupyterLab.")] = None) -> None:
    """Open the workbench in JupyterLab."""
    from ecgbench.workbench.notebooks import home, starter

    if home() == starter() and starter().name == "_starter":
        raise InputError("there is no workbench here; make one with 'ecgbench init DIR', and run this in DIR")
    with tempfile.TemporaryDirectory(prefix="ecgbench-") as scratch:
        # A kernel that the user has registered as python3 would otherwise come before this environment's.
        kernel = Path(scratch, "kernels", "python3")
        kernel.mkdir(parents=True)
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec = {"argv": command, "display_name": "Python 3", "language": "python"}
        (kernel / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
        search = os.pathsep.join(filter(None, [scratch, os.environ.get("JUPYTER_PATH")]))
        start = "--LabApp.default_url=/lab/tree/notebooks/00_start_here.ipynb"
        # A recording that is uploaded through a widget is one message, and by default that may be 10 MB.
        uploads = f"--ServerApp.tornado_settings={{'websocket_max_message_size': {_LARGEST_UPLOAD_BYTES}}}"
        words = [sys.executable, "-m", "jupyterlab", start, uploads, *(options or [])]
        with subprocess.Popen(words, cwd=home(), env=os.environ | {"JUPYTER_PATH": search}) as server:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # JupyterLab asks before it stops
            signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    raise typer.Exit(server.returncode)


def compile_loops() -> None:
    """Compile the methods' loops now, so that their first use does not wait. `make` does this."""
    from ecgbench.parallel import parallel_map

    compileall.compile_dir(Path(__file__).parents[1], quiet=2)  # pip does not, for an editable install
    parallel_map(_use_once, ["analysis", "papers"], "compiling")


def _use_once(part: str) -> None:
    import numpy as np

    import ecgbench
    from ecgbench.data import simulate
    from ecgbench.qrs.table import DETECTORS
    from ecgbench.quality.indices import preprocess, quality_indices
    from ecgbench.scoring.ec57 import match_beats

    made = simulate(130, 250, ventricular=0.05, noise_mv={"em": 0.05})
    if part == "analysis":
        for kind in (np.float64, np.float32):  # the public sets, and users' files
            ecgbench.analyze(ecgbench.Recording(made.signals.astype(kind), made.fs))
            ecgbench.signal_quality(made.signal.astype(kind), made.fs)
        return
    for method in (name for name in DETECTORS if name != "default"):
        match_beats(made.reference, ecgbench.detect_beats(made.signal, made.fs, method))
    ecgbench.live.Monitor(made.fs).run(ecgbench.live.Replay(made, speed=0), 40)
    quality_indices(preprocess(made.signal, made.fs).reshape(13, -1))
    ecgbench.activity.J48Classifier().fit(made.signals.T[:200], made.signal[:200] > 0).predict([[0.0]])
