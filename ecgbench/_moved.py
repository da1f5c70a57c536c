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
    "activity.model:train_tree": "papers.miao2015.released:train_tree",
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
    "data.readers.cells:to_seconds": "readers.times:to_seconds",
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
    "hrv.screen": "papers.kwon2016.screen",
    "live.blocks": "live.sources",
    "live.streams": "live.sources",
    "qrs.default.clips": "training.augmentation.clips",
    "qrs.default.disturbances": "training.augmentation.disturbances",
    "qrs.default.network:Learner": "training.detector:Learner",
    "qrs.default.training": "training.detector",
    "qrs.peers": "papers.beyond.peers",
    "quality.channels": "quality.model",
    "quality.channels:join_channels": "papers.lazaro2019.method:join_channels",
    "quality.estimators": "papers.lazaro2019.estimators",
    "quality.sift": "quality.indices",
    "quality.training": "training.quality",
    "scoring.agreement": "papers.miao2015.agreement",
    "studies.detector_training": "training.detector",
    "studies.gelvez2020.front_ends": "papers.gelvez2020.front_ends",
    "studies.gelvez2020.measurement": "papers.gelvez2020.measurement",
    "studies.gelvez2020.tables": "papers.gelvez2020.tables",
    "studies.gelvez2020.tables:fit_start": "papers.gelvez2020.released:fit_start",
    "studies.gelvez2020.tables:results": "papers.gelvez2020.tables:measure_cases",
    "studies.gradl2012": "papers.gradl2012.experiment",
    "studies.gradl2012:LARGER_LOBE": "papers.gradl2012.released:LARGER_LOBE",
    "studies.gradl2012:claims": "papers.gradl2012.released:claims",
    "studies.gradl2012:evaluate_literal": "papers.gradl2012.literal:evaluate_literal",
    "studies.gradl2012:literal_marks": "papers.gradl2012.literal:literal_marks",
    "studies.gradl2012:literal_threshold": "papers.gradl2012.literal:literal_threshold",
    "studies.kwon2016.accuracy": "papers.kwon2016.accuracy",
    "studies.kwon2016.accuracy:error_table": "papers.kwon2016.accuracy:errors_by_measure",
    "studies.kwon2016.accuracy:evaluate": "papers.kwon2016.released:evaluate",
    "studies.kwon2016.claims": "papers.kwon2016.claims",
    "studies.kwon2016.cohort": "papers.kwon2016.cohort",
    "studies.kwon2016.filling": "papers.kwon2016.filling",
    "studies.kwon2016.filling:error_table": "papers.kwon2016.filling:deletion_errors",
    "studies.kwon2016.method": "papers.kwon2016.method",
    "studies.kwon2016.method:CALIBRATIONS": "papers.kwon2016.cohort:CALIBRATIONS",
    "studies.kwon2016.method:Settings": "papers.kwon2016.released:Settings",
    "studies.kwon2016.method:Thresholding": "papers.kwon2016.released:Thresholding",
    "studies.kwon2016.method:WINDOW_S": "papers.kwon2016.windows:WINDOW_S",
    "studies.kwon2016.method:band_passed": "papers.kwon2016.released:band_passed",
    "studies.kwon2016.method:r_amplitudes": "papers.kwon2016.cohort:r_amplitudes",
    "studies.kwon2016.method:threshold": "papers.kwon2016.released:threshold",
    "studies.kwon2016.method:trace": "papers.kwon2016.released:trace",
    "studies.kwon2016.method:window_ends_s": "papers.kwon2016.windows:window_ends_s",
    "studies.kwon2016.noise": "papers.kwon2016.noise",
    "studies.kwon2016.sweeps": "papers.kwon2016.sweeps",
    "studies.kwon2016.sweeps:sweep": "papers.kwon2016.released:sweep",
    "studies.kwon2016.usage": "papers.kwon2016.usage",
    "studies.kwon2016.windows": "papers.kwon2016.windows",
    "studies.lazaro2019.bundled": "training.quality_recipe",
    "studies.lazaro2019.classifier": "papers.lazaro2019.classifier",
    "studies.lazaro2019.composite": "papers.lazaro2019.composite",
    "studies.lazaro2019.graded": "training.ctu",
    "studies.lazaro2019.heart_rate": "papers.lazaro2019.heart_rate",
    "studies.lazaro2019.heart_rate:compare": "papers.lazaro2019.released:compare",
    "studies.lazaro2019.heart_rate:distances": "papers.lazaro2019.released:distances",
    "studies.lazaro2019.heart_rate:holter_rates": "papers.lazaro2019.armband:holter_rates",
    "studies.lazaro2019.mixtures": "training.augmentation.mixtures",
    "studies.lazaro2019.own_data": "training.quality_labels",
    "studies.lazaro2019.own_data:train_own": "training.quality:train_own",
    "studies.lazaro2019.transfer": "papers.lazaro2019.transfer",
    "studies.leaderboard": "papers.beyond.leaderboard",
    "studies.leaderboard:STRETCH_S": "papers.annotated:STRETCH_S",
    "studies.leaderboard:choose_records": "papers.beyond.released:choose_records",
    "studies.leaderboard:entrants": "papers.beyond.released:entrants",
    "studies.leaderboard:marks_of": "papers.beyond.peers:marks_of",
    "studies.learnt_beats": "papers.beyond.learnt_beats",
    "studies.learnt_beats:HELD_OUT": "training.beat_validation:HELD_OUT",
    "studies.learnt_beats:Loader": "training.beats:Loader",
    "studies.learnt_beats:census": "training.beats:census",
    "studies.learnt_beats:confusion": "training.beat_validation:confusion",
    "studies.learnt_beats:cross_validate": "training.beat_validation:cross_validate",
    "studies.miao2015.activity": "papers.miao2015.activity",
    "studies.miao2015.activity:Cohort": "papers.miao2015.released:Cohort",
    "studies.miao2015.activity:Method": "papers.miao2015.released:Method",
    "studies.miao2015.activity:accuracy": "training.activity:accuracy",
    "studies.miao2015.activity:confusion": "training.activity:confusion",
    "studies.miao2015.activity:cross_validate": "papers.miao2015.released:cross_validate",
    "studies.miao2015.activity:load_every_place": "training.activity_files:load_every_place",
    "studies.miao2015.activity:load_labelled": "training.activity_files:load_labelled",
    "studies.miao2015.activity:load_set": "training.activity_files:load_set",
    "studies.miao2015.activity:summary": "papers.miao2015.activity:accuracy_table",
    "studies.miao2015.activity:sweep": "papers.miao2015.released:sweep",
    "studies.miao2015.activity:transfer": "papers.miao2015.released:transfer",
    "studies.miao2015.context": "papers.miao2015.context",
    "studies.miao2015.context:Case": "papers.miao2015.released:Case",
    "studies.miao2015.context:ROUND_S": "papers.miao2015.cases:ROUND_S",
    "studies.miao2015.context:by_activity": "papers.miao2015.released:ctu_by_activity",
    "studies.miao2015.context:cleared_pct": "papers.miao2015.released:cleared_pct",
    "studies.miao2015.context:composite_case": "papers.miao2015.released:composite_case",
    "studies.miao2015.context:composite_claims": "papers.miao2015.released:composite_claims",
    "studies.miao2015.context:ctu_records": "papers.miao2015.cases:ctu_records",
    "studies.miao2015.context:exercise_case": "papers.miao2015.released:exercise_case",
    "studies.miao2015.context:exercise_claims": "papers.miao2015.released:exercise_claims",
    "studies.miao2015.context:four_rules": "papers.miao2015.released:four_rules",
    "studies.miao2015.context:recognise_unseen": "papers.miao2015.released:recognise_unseen",
    "studies.miao2015.context:running_vt": "papers.miao2015.released:running_vt",
    "studies.miao2015.context:tables": "papers.miao2015.released:alarm_tables",
    "studies.miao2015.context:true_activity": "papers.miao2015.cases:true_activity",
    "studies.miao2015.rhythm": "papers.miao2015.rhythm",
    "studies.miao2015.rhythm:ANNOTATED": "papers.miao2015.episodes:ANNOTATED",
    "studies.miao2015.rhythm:OURS": "papers.miao2015.episodes:OURS",
    "studies.miao2015.rhythm:RUNNING": "papers.miao2015.released:RUNNING",
    "studies.miao2015.rhythm:count_episodes": "papers.miao2015.released:count_episodes",
    "studies.miao2015.rhythm:count_trials": "papers.miao2015.released:count_trials",
    "studies.miao2015.rhythm:episode_table": "papers.miao2015.episodes:episode_table",
    "studies.miao2015.rhythm:load_annotated": "papers.miao2015.episodes:load_annotated",
    "studies.miao2015.rhythm:play": "papers.miao2015.rhythm:simulate_patient",
    "studies.miao2015.rules": "papers.miao2015.rules",
    "studies.miao2015.rules:Rule": "papers.miao2015.released:Rule",
    "studies.miao2015.sensor": "papers.miao2015.sensor",
    "studies:PAPERS": "workbench.claims:PAPERS",
    "views.activity": "papers.miao2015.activity_figures",
    "views.activity:explore_activity": "papers.miao2015.released:explore_activity",
    "views.activity:find_person": "papers.miao2015.released:find_person",
    "views.gelvez": "papers.gelvez2020.figures",
    "views.gelvez_hardware": "papers.gelvez2020.figures",
    "views.gelvez_hardware:plot_generator": "papers.miao2015.sensor:plot_generator",
    "views.gelvez_report": "papers.gelvez2020.pdf",
    "views.gradl": "papers.gradl2012.figures",
    "views.gradl:explore": "papers.gradl2012.released:explore",
    "views.gradl:plot_operating_points": "papers.gradl2012.released:plot_operating_points",
    "views.gradl:plot_templates": "papers.gradl2012.released:plot_templates",
    "views.kwon_explore": "papers.kwon2016.released",
    "views.kwon_results": "papers.kwon2016.result_figures",
    "views.kwon_steps": "papers.kwon2016.step_figures",
    "views.kwon_steps:draw_beats": "papers.kwon2016.released:draw_beats",
    "views.kwon_steps:plot_coefficients": "papers.kwon2016.released:plot_coefficients",
    "views.kwon_steps:plot_figure3": "papers.kwon2016.released:plot_figure3",
    "views.kwon_steps:plot_repair": "papers.kwon2016.released:plot_repair",
    "views.kwon_steps:plot_thresholding": "papers.kwon2016.released:plot_thresholding",
    "views.kwon_steps:plot_windows": "papers.kwon2016.released:plot_windows",
    "views.kwon_sweeps": "papers.kwon2016.sweep_figures",
    "views.kwon_sweeps:draw_bars": "papers.kwon2016.result_figures:draw_bars",
    "views.kwon_sweeps:plot_amplitudes": "papers.kwon2016.result_figures:plot_amplitudes",
    "views.kwon_sweeps:plot_calibrations": "papers.kwon2016.result_figures:plot_calibrations",
    "views.kwon_sweeps:plot_map": "papers.kwon2016.sweep_figures:draw_map",
    "views.kwon_sweeps:plot_noise_levels": "papers.kwon2016.released:plot_noise_levels",
    "views.kwon_sweeps:plot_sweep": "papers.kwon2016.released:plot_sweep",
    "views.kwon_sweeps:plot_use_case_rates": "papers.kwon2016.result_figures:plot_use_case_rates",
    "views.lazaro": "papers.lazaro2019.figures",
    "views.lazaro:LAYOUT": "papers.lazaro2019.explore:LAYOUT",
    "views.lazaro:explore_quality": "papers.lazaro2019.explore:explore_quality",
    "views.lazaro:plot_roc": "papers.lazaro2019.released:plot_roc",
    "views.leaderboard": "papers.beyond.leaderboard_figures",
    "views.leaderboard:explore": "papers.beyond.released:explore",
    "views.learnt_beats": "papers.beyond.beat_figures",
    "views.panel": "workbench.panel",
    "views.rhythm": "papers.miao2015.rhythm_figures",
    "views.rhythm:explore_rhythm": "papers.miao2015.released:explore_rhythm",
    "views.rhythm:plot_table10": "papers.miao2015.released:plot_table10",
    "views.style": "workbench.style",
    "views.tour": "papers.beyond.tour",
    "views.tree": "papers.miao2015.tree_figure",
    "workbench.benchmarks": "cli.benchmarks",
    "workbench.reports:gather_claims": "workbench.front_page:gather_claims",
    "workbench.reports:write_front_page": "workbench.front_page:write_front_page",
    "workbench.reports:write_grid": "workbench.front_page:write_grid",
}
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
