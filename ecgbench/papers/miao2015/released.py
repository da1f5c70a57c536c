"""What the notebooks of release 0.1.0 call, over today's code. Nothing else uses it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.tree import DecisionTreeClassifier

from ecgbench.activity.alarms import LIMITS_BPM, RECOVERY_S
from ecgbench.activity.features import ABOUT, PAPER_GROUPS, describe, feature_names, window_features
from ecgbench.activity.j48 import J48Classifier
from ecgbench.activity.model import recognise
from ecgbench.activity.tree import Tree
from ecgbench.analysis import Analysis, analyze
from ecgbench.arrays import Bools, Floats
from ecgbench.beats.events import Thresholds
from ecgbench.data.motion import ACTIVITIES, Motion
from ecgbench.errors import unknown
from ecgbench.papers.miao2015 import activity, context, episodes, rhythm
from ecgbench.papers.miao2015.activity_figures import ActivityView
from ecgbench.papers.miao2015.cases import EXERCISE, make_case, true_activity
from ecgbench.papers.miao2015.cases import Case as Unscored
from ecgbench.papers.miao2015.context import ALONE, CONTEXT
from ecgbench.papers.miao2015.rhythm_figures import AlarmView
from ecgbench.papers.miao2015.rules import (
    NO_BOUTS,
    OUR_RULE,
    PAPER_LIMITS_BPM,
    PAPERS_RULE,
    AlarmRule,
    add_runs,
    fast_runs,
    find_events,
    flagged,
)
from ecgbench.parallel import parallel_map
from ecgbench.scoring.rates import percent
from ecgbench.training.activity import CONFIDENCE, MIN_LEAF
from ecgbench.workbench import style
from ecgbench.workbench.sources import Source

RUNNING = ("ours, as if running", "paper's, as if running")
Claims = dict[tuple[str, str], float]


def train_tree(
    windows: pd.DataFrame,
    features: Sequence[str],
    min_leaf: int = MIN_LEAF,
    confidence: float = CONFIDENCE,
    trained_on: str = "",
) -> Tree:
    """A J48 tree that tells the `label` of windows from these features."""
    tree = J48Classifier(min_leaf, confidence).fit(windows[list(features)], windows.label.to_numpy(str)).tree_
    window_s = round(float(windows.end_s.iloc[0] - windows.start_s.iloc[0]), 2)
    return replace(tree, about={**tree.about, "window_s": window_s, "trained_on": trained_on})


@dataclass(frozen=True)
class Method:
    """Groups of features, and J48 or scikit-learn's tree."""

    groups: Sequence[str] = PAPER_GROUPS
    min_leaf: int = MIN_LEAF
    confidence: float = CONFIDENCE
    cart: bool = False

    def learner(self, min_leaf: int | None = None) -> Any:
        if self.cart:
            return DecisionTreeClassifier(min_samples_leaf=min_leaf or self.min_leaf, random_state=0)
        return J48Classifier(min_leaf or self.min_leaf, self.confidence)

    def chosen(self, windows: pd.DataFrame) -> pd.DataFrame:
        return windows[ABOUT + feature_names(self.groups, windows)]

    def train(self, windows: pd.DataFrame, trained_on: str = "") -> Tree:
        names = feature_names(self.groups, windows)
        return train_tree(windows, names, self.min_leaf, self.confidence, trained_on)

    def call(self, train: pd.DataFrame, test: pd.DataFrame) -> pd.DataFrame:
        return activity.call(self.learner(), self.chosen(train), test)


class Cohort:
    """The motion of a set of people, and the package's features of it."""

    def __init__(self, stretches: Sequence[Motion]) -> None:
        self.stretches = stretches
        self.people = list(dict.fromkeys(motion.person for motion in stretches))
        self.windows = cache(partial(window_features, stretches))

    def of(self, person: str) -> list[Motion]:
        return [motion for motion in self.stretches if motion.person == person]


def find_person(cohorts: Mapping[str, Cohort], person: str) -> tuple[Cohort, str]:
    for cohort in reversed(list(cohorts.values())):
        if person in ("auto", *cohort.people):
            return cohort, cohort.people[0] if person == "auto" else person
    raise unknown("person", person, [name for cohort in cohorts.values() for name in cohort.people])


def cross_validate(
    windows: pd.DataFrame, method: Method, *, pooled: bool = False, seed: int = 0
) -> pd.DataFrame:
    if pooled or windows.person.nunique() == 1:
        return activity.validate(method.learner(), method.chosen(windows), pooled=True, seed=seed)
    splits = [(windows[windows.person != person], own) for person, own in windows.groupby("person")]
    return pd.concat(parallel_map(lambda split: method.call(*split), splits)).sort_index()


def transfer(windows: Mapping[str, pd.DataFrame], methods: Mapping[str, Method]) -> pd.DataFrame:
    tables = [
        activity.across_sets(method.learner(), {name: {key: method.chosen(windows[key]) for key in windows}})
        for name, method in methods.items()
    ]
    table = pd.concat(tables)
    return table.sort_values("trained_on", kind="stable", ignore_index=True) if len(table) else table


def sweep(
    cohort: Cohort, method: Method, window_s: float, min_leaves: Sequence[int], windows_s: Sequence[float]
) -> pd.DataFrame:
    leaves = activity.sweep_leaves(method.learner, method.chosen(cohort.windows(window_s)), min_leaves)
    chosen = partial(describe, groups=method.groups)
    lengths = activity.sweep_windows(chosen, method.learner(), cohort.stretches, windows_s)
    return pd.concat([leaves, lengths], ignore_index=True)


def explore_activity(
    cohorts: Mapping[str, Cohort],
    axes: Any,
    *,
    person: str,
    start_s: float,
    features: list[str],
    window_s: float,
    min_leaf: int,
    confidence: float,
) -> dict[str, float | str]:
    tree: dict[str, Any] = {
        "features": features,
        "window_s": window_s,
        "min_leaf": min_leaf,
        "confidence": confidence,
    }
    score = _activity_view(*cohorts.values())(axes, person=person, start_s=start_s, **tree)
    return {name.replace(" (%)", "_pct").replace(" ", "_"): value for name, value in score.items()}


@cache
def _activity_view(*cohorts: Cohort) -> ActivityView:
    return ActivityView(describe, J48Classifier, {str(k): each.stretches for k, each in enumerate(cohorts)})


@dataclass(frozen=True)
class Rule:
    """Our alarm rule, or with `vt_by_rate` the paper's."""

    thresholds: Thresholds = field(default_factory=Thresholds)
    limits_bpm: Mapping[str, float] = field(default_factory=LIMITS_BPM.copy)
    recovery_s: float = RECOVERY_S
    vt_by_rate: bool = False

    def of_the_paper(self) -> "Rule":
        return Rule(self.thresholds, PAPER_LIMITS_BPM, recovery_s=0, vt_by_rate=True)

    def without_context(self) -> "Rule":
        return replace(self, limits_bpm={"rest": self.limits_bpm["rest"]})

    def limits(self, analysis: Analysis, bouts: pd.DataFrame) -> Floats:
        return self.current().limits(analysis, bouts)

    def alarms(self, analysis: Analysis, bouts: pd.DataFrame = NO_BOUTS) -> pd.DataFrame:
        return self.current().alarms(analysis, bouts)

    def current(self) -> AlarmRule:
        return AlarmRule(self._events, self.limits_bpm, self.recovery_s)

    def _events(self, analysis: Analysis, limit_bpm: Floats) -> pd.DataFrame:
        if not self.vt_by_rate:
            return find_events(analysis, limit_bpm, self.thresholds)
        events = find_events(analysis, limit_bpm, replace(self.thresholds, vt_bpm=np.inf))
        return add_runs(events, fast_runs(analysis, limit_bpm, self.thresholds.vt_beats))


def four_rules(ours: Rule) -> dict[tuple[str, str], Rule]:
    both = {PAPERS_RULE: ours.of_the_paper(), OUR_RULE: ours}
    return {
        (name, given): rule if given == CONTEXT else rule.without_context()
        for name, rule in both.items()
        for given in (ALONE, CONTEXT)
    }


def count_trials(rule: Rule, repeats: int, seed: int) -> pd.DataFrame:
    return rhythm.trial_counts(rhythm.play_patient(analyze, {OUR_RULE: rule.current()}, repeats, seed))


def count_episodes(rule: Rule, record_id: str) -> pd.DataFrame:
    case = episodes.patient_case(analyze, record_id)
    running = [
        each.alarms(case.analysis, case.doing("running").bouts) for each in (rule, rule.of_the_paper())
    ]
    as_if = episodes.compare_episodes(case, dict(zip(RUNNING, running, strict=True)))
    return pd.concat([episodes.score_episodes(rule.current(), case), as_if], ignore_index=True)


class Case(Unscored):
    """A case that scores its alarms by beat."""

    def truth(self) -> tuple[Floats, Bools]:
        """The time of each beat, and whether it is abnormal. Without a reference, no usable beat is."""
        if (marks := getattr(self.analysis.recording, "annotations", None)) is not None:
            return marks.beats().times_s, marks.beats().classes != "N"
        times_s = self.analysis.beats.time_s[self.analysis.beats.usable].to_numpy()
        return times_s, np.zeros(len(times_s), dtype=bool)

    def count(self, events: pd.DataFrame) -> list[int]:
        """TP, FN, TN and FP in beats, for alarms of the paper's ten kinds."""
        times_s, abnormal = self.truth()
        return rhythm.outcomes(abnormal, flagged(times_s, events[events.kind.isin(rhythm.PAPER_KINDS)]))


def exercise_case(seed: int = 0) -> Case:
    return Case(**vars(make_case(analyze, recognise, seed, EXERCISE)))


def recognise_unseen(stretches: Sequence[Motion]) -> list[dict[str, pd.DataFrame]]:
    """Each person's bouts by true activity, from the paper's tree trained on the others."""
    windows, people = window_features(stretches), []
    for person in windows.person.unique():
        tree = Method().train(windows[windows.person != person])
        own = [replace(motion, start_s=0) for motion in stretches if motion.person == person]
        people.append({motion.label: recognise([motion], tree) for motion in own})
    return people


def composite_case(movers: Sequence[Mapping[str, pd.DataFrame]], seed: int, record_id: str) -> Case:
    mover = movers[(int(record_id.partition("/")[2][:2]) - 1) % len(movers)]
    return Case(
        **vars(make_case(analyze, lambda *_: mover[true_activity(record_id)], seed, Source(record_id)))
    )


def alarm_tables(
    cases: Sequence[Case], rules: Mapping[tuple[str, str], Rule]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Table 11, and a Table 12 that counts each beat of an alarm, as those notebooks' captions say."""
    kinds, beats = {}, {}
    for key, rule in rules.items():
        alarms = [rule.alarms(case.analysis, case.bouts) for case in cases]
        kinds[", ".join(key)] = pd.concat(alarms).kind.value_counts()
        counts = np.sum([case.count(found) for case, found in zip(cases, alarms, strict=True)], axis=0)
        beats[key] = (*counts, percent(counts[3], counts[2:].sum()), rhythm.hter(*counts))
    if trials := [case.trials for case in cases if case.trials is not None]:
        kinds["actual"] = pd.concat(trials).kind.value_counts()
    table11 = pd.DataFrame(kinds).reindex(rhythm.PAPER_KINDS).fillna(0).astype(int).rename_axis("kind")
    index = pd.MultiIndex.from_tuples(beats, names=["rule", "input"])
    table12 = pd.DataFrame(beats.values(), index, ["TP", "FN", "TN", "FP", "false_pct", "HTER (%)"])
    return table11, table12.dropna(axis=1, how="all")


def cleared_pct(table12: pd.DataFrame, whose: str) -> float:
    return 100 - float(percent(table12.FP[whose, CONTEXT], table12.FP[whose, ALONE]))


def running_vt(case: Case, rules: Mapping[tuple[str, str], Rule]) -> pd.DataFrame:
    runs = context.ventricular_runs({name: rules[name, CONTEXT].current() for name, _ in rules}, case)
    return runs[runs.activity == "running"].drop(columns="activity").reset_index(drop=True)


def ctu_by_activity(cases: Mapping[str, Case], rules: Mapping[tuple[str, str], Rule]) -> pd.DataFrame:
    rows = {}
    for name in ACTIVITIES:
        own = [case for case in cases.values() if case.activity == name]
        figures = pd.DataFrame([case.analysis.summary for case in own])
        rows[name] = {
            "usable_pct": figures.usable_pct.mean(),
            "hr_bpm": figures.mean_hr_bpm.astype(float).median(),
        }
        rows[name] |= {", ".join(key): share for key, share in alarm_tables(own, rules)[1].false_pct.items()}
    return pd.DataFrame(rows).T.rename_axis("activity")


def exercise_claims(table11: pd.DataFrame, table12: pd.DataFrame, counts: pd.DataFrame) -> Claims:
    """Only Table 11, since the ledger's Table 12 counts events."""
    return context.table11_claims(table11)


def composite_claims(table12: pd.DataFrame, activities: pd.DataFrame) -> Claims:
    """Only the heart rates, for the same reason."""
    return context.heart_rate_claims(activities)


def plot_table10(table: pd.DataFrame) -> Figure:
    figure, axes = style.subplots(height=3.8)
    spread = np.maximum([table.hter_pct - table.low, table.high - table.hter_pct], 0)
    axes.errorbar(table.hter_pct, table.index, xerr=spread, fmt="o", label="our rule, on our simulator")
    style.mark_published(axes, table.published_pct, table.index)
    axes.set(xlabel="half total error rate (%)", ylim=(len(table) - 0.5, -0.5))
    style.legend(axes)
    return figure


def explore_rhythm(
    cases: Mapping[str, Case],
    rule: Rule,
    axes: Any,
    *,
    record: str,
    start_s: float,
    vt_rule: str,
    rest_bpm: float,
    walking_bpm: float,
    running_bpm: float,
    recovery_s: float,
) -> dict[str, float | str]:
    both = {PAPERS_RULE: rule.of_the_paper().current(), OUR_RULE: replace(rule, vt_by_rate=False).current()}
    view = AlarmView(lambda source: cases[source.name], [Source(record)], both)
    limits: dict[str, Any] = {"rest_bpm": rest_bpm, "walking_bpm": walking_bpm, "running_bpm": running_bpm}
    view(axes, record=record, start_s=start_s, vt_rule=vt_rule, recovery_s=recovery_s, **limits)
    by_activity = {name.removesuffix("_bpm"): limit for name, limit in limits.items()}
    rule = replace(rule, limits_bpm=by_activity, recovery_s=recovery_s, vt_by_rate=vt_rule == "rate")
    events = rule.alarms(cases[record].analysis, cases[record].bouts)
    found, missed, _, false = cases[record].count(events)
    return {"alarms": len(events), "abnormal_beats_found": found, "missed": missed, "falsely_flagged": false}
