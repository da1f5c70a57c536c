"""Import paths and names of released versions, and where they are now.

Users' programs, and the notebooks that `ecgbench init` copied out, import from these paths. Importing
`ecgbench` installs the finder below, so they also work in worker processes.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from ecgbench.edits import NotingLoader

# "module": "module" for a whole module, and "module:name": "module:name" for one name that went elsewhere.
MOVED = {
    "activity.model:CONFIDENCE": "training.activity:CONFIDENCE",
    "activity.model:MIN_LEAF": "training.activity:MIN_LEAF",
    "activity.model:train_tree": "training.activity:train_tree",
    "analysis.windows:mended": "analysis.windows:bridge_short_holes",
    "beats.learners": "beats.classifier",
    "beats.learners:fit_learners": "training.beats:fit_learners",
    "beats.splicing": "training.augmentation.splicing",
    "beats.training": "training.beats",
    "data.acquisition": "papers.gelvez2020.acquisition",
    "data.destination": "models",
    "data.files": "files",
    "data.files:read_text": "readers.source:read_text",
    "data.labels": "readers.labels",
    "data.marks": "readers.marks",
    "data.models": "models",
    "data.motion_files": "readers.motion",
    "data.readers": "readers",
    "data.readers.array_files": "readers.array_files",
    "data.readers.cells": "readers.cells",
    "data.readers.choice": "readers.choice",
    "data.readers.clock": "readers.clock",
    "data.readers.columns": "readers.columns",
    "data.readers.edf": "readers.edf",
    "data.readers.layout": "readers.layout",
    "data.readers.records": "readers.records",
    "data.readers.rr_lists": "readers.rr_lists",
    "data.readers.source": "readers.source",
    "data.readers.table": "readers.table",
    "data.readers.words": "readers.words",
    "data.rhythms": "papers.miao2015.schedules",
    "hrv.screen": "papers.kwon2016.method",
    "live.blocks": "live.sources",
    "live.streams": "live.sources",
    "qrs.default.clips": "training.augmentation.clips",
    "qrs.default.disturbances": "training.augmentation.disturbances",
    "qrs.default.network:Learner": "training.detector:Learner",
    "qrs.default.training": "training.detector",
    "qrs.peers": "papers.beyond.peers",
    "quality.channels": "quality.model",
    "quality.channels:join_channels": "papers.lazaro2019.heart_rate:join_channels",
    "quality.estimators": "papers.lazaro2019.estimators",
    "quality.sift": "papers.lazaro2019.indices",
    "quality.training": "training.quality",
    "scoring.agreement": "papers.miao2015.agreement",
    "studies.detector_training": "training.detector",
    "studies.gelvez2020.front_ends": "papers.gelvez2020.front_ends",
    "studies.gelvez2020.measurement": "papers.gelvez2020.measurement",
    "studies.gelvez2020.tables": "papers.gelvez2020.tables",
    "studies.gelvez2020.tables:results": "papers.gelvez2020.tables:measure_cases",
    "studies.gradl2012": "papers.gradl2012.experiment",
    "studies.kwon2016.accuracy": "papers.kwon2016.accuracy",
    "studies.kwon2016.accuracy:error_table": "papers.kwon2016.accuracy:errors_by_measure",
    "studies.kwon2016.claims": "papers.kwon2016.claims",
    "studies.kwon2016.cohort": "papers.kwon2016.cohort",
    "studies.kwon2016.filling": "papers.kwon2016.filling",
    "studies.kwon2016.filling:error_table": "papers.kwon2016.filling:deletion_errors",
    "studies.kwon2016.method": "papers.kwon2016.method",
    "studies.kwon2016.noise": "papers.kwon2016.noise",
    "studies.kwon2016.sweeps": "papers.kwon2016.sweeps",
    "studies.kwon2016.usage": "papers.kwon2016.usage",
    "studies.kwon2016.windows": "papers.kwon2016.windows",
    "studies.lazaro2019.bundled": "training.quality_recipe",
    "studies.lazaro2019.classifier": "papers.lazaro2019.classifier",
    "studies.lazaro2019.composite": "papers.lazaro2019.composite",
    "studies.lazaro2019.graded": "training.ctu",
    "studies.lazaro2019.heart_rate": "papers.lazaro2019.heart_rate",
    "studies.lazaro2019.mixtures": "training.augmentation.mixtures",
    "studies.lazaro2019.own_data": "training.quality_labels",
    "studies.lazaro2019.own_data:train_own": "training.quality:train_own",
    "studies.lazaro2019.transfer": "papers.lazaro2019.transfer",
    "studies.leaderboard": "papers.beyond.leaderboard",
    "studies.learnt_beats": "papers.beyond.learnt_beats",
    "studies.learnt_beats:HELD_OUT": "training.beat_validation:HELD_OUT",
    "studies.learnt_beats:Loader": "training.beats:Loader",
    "studies.learnt_beats:census": "training.beats:census",
    "studies.learnt_beats:confusion": "training.beat_validation:confusion",
    "studies.learnt_beats:cross_validate": "training.beat_validation:cross_validate",
    "studies.miao2015.activity": "papers.miao2015.activity",
    "studies.miao2015.activity:Method": "training.activity:Method",
    "studies.miao2015.activity:accuracy": "training.activity:accuracy",
    "studies.miao2015.activity:confusion": "training.activity:confusion",
    "studies.miao2015.activity:cross_validate": "training.activity:cross_validate",
    "studies.miao2015.activity:load_every_place": "training.activity:load_every_place",
    "studies.miao2015.activity:load_labelled": "training.activity:load_labelled",
    "studies.miao2015.activity:load_set": "training.activity:load_set",
    "studies.miao2015.activity:summary": "papers.miao2015.activity:accuracy_table",
    "studies.miao2015.context": "papers.miao2015.context",
    "studies.miao2015.context:by_activity": "papers.miao2015.context:ctu_by_activity",
    "studies.miao2015.context:tables": "papers.miao2015.context:alarm_tables",
    "studies.miao2015.rhythm": "papers.miao2015.rhythm",
    "studies.miao2015.rhythm:play": "papers.miao2015.rhythm:simulate_patient",
    "studies.miao2015.rules": "papers.miao2015.rules",
    "studies.miao2015.sensor": "papers.miao2015.sensor",
    "studies:PAPERS": "workbench.claims:PAPERS",
    "views.activity": "papers.miao2015.activity_figures",
    "views.gelvez": "papers.gelvez2020.figures",
    "views.gelvez_hardware": "papers.gelvez2020.figures",
    "views.gelvez_hardware:plot_generator": "papers.miao2015.sensor:plot_generator",
    "views.gelvez_report": "papers.gelvez2020.pdf",
    "views.gradl": "papers.gradl2012.figures",
    "views.kwon_explore": "papers.kwon2016.panels",
    "views.kwon_results": "papers.kwon2016.result_figures",
    "views.kwon_steps": "papers.kwon2016.step_figures",
    "views.kwon_sweeps": "papers.kwon2016.result_figures",
    "views.lazaro": "papers.lazaro2019.figures",
    "views.leaderboard": "papers.beyond.leaderboard_figures",
    "views.learnt_beats": "papers.beyond.beat_figures",
    "views.panel": "workbench.panel",
    "views.rhythm": "papers.miao2015.rhythm_figures",
    "views.style": "workbench.style",
    "views.tour": "papers.beyond.tour",
    "views.tree": "papers.miao2015.activity_figures",
    "workbench.benchmarks": "cli.benchmarks",
    "workbench.reports:write_front_page": "workbench.front_page:write_front_page",
    "workbench.reports:write_grid": "workbench.front_page:write_grid",
}
# INTERIM
for _file in sorted(__import__("pathlib").Path(__file__).parent.glob("_rows/*.txt")):
    MOVED |= dict(_row.split() for _row in _file.read_text(encoding="utf-8").splitlines() if _row.strip())
# END INTERIM
_SPLIT = {old.partition(":")[0] for old in MOVED if ":" in old}
_PACKAGES = {old.partition(":")[0].rpartition(".")[0] for old in MOVED}


def _find(old: str, name: str) -> Any:
    """What `name` in the module `old` is now."""
    if place := MOVED.get(f"{old}:{name}"):
        module, _, name = place.partition(":")
    elif not (module := MOVED.get(old, "")) or name.startswith("__"):
        raise AttributeError(f"module 'ecgbench.{old}' has no attribute {name!r}")
    return getattr(import_module(f"ecgbench.{module}"), name)


class _Gone:
    """Loads a module that has no file any more."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("ecgbench.")
        if old in _SPLIT or old in _PACKAGES or old not in MOVED:
            vars(module)["__getattr__"] = lambda name: _find(old, name)
        else:
            sys.modules[module.__name__] = import_module(f"ecgbench.{MOVED[old]}")


class _Shrunk(NotingLoader):
    """Loads a module that is still there, and has lost some names."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = lambda name: _find(self.name.removeprefix("ecgbench."), name)
        super().exec_module(module)


class Finder:
    """An entry of `sys.meta_path` that loads the package's modules, and knows the paths in `MOVED`."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "ecgbench" or not old:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin:  # an upgrade may leave an empty folder behind, which has no origin
            spec.loader = (_Shrunk if old in _SPLIT else NotingLoader)(name, spec.origin)
        elif old in MOVED or old in _SPLIT or old in _PACKAGES:
            spec = ModuleSpec(name, _Gone(), is_package=old in _PACKAGES)  # type: ignore[arg-type]
        return spec
