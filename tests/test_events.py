import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgbench.beats.events import KINDS, Thresholds, rhythm_events
from ecgbench.errors import InputError
from ecgbench.papers.miao2015.schedules import schedule


def played(pattern, rr_s=0.8):
    """Events of a string of classes in which each V or S is early and is made up for."""
    classes = np.array(list(pattern))
    times_s = rr_s * (np.arange(len(classes)) - 0.3 * (classes != "N"))
    return rhythm_events(times_s, classes)


@pytest.mark.parametrize("kind", KINDS)
def test_each_simulated_kind_is_found_and_nothing_else(kind):
    for seed in range(8):
        made = schedule(["sinus", kind, "sinus"], seed)
        (event,) = rhythm_events(made.times_s, made.classes).itertuples()
        assert event.kind == kind
        assert event.start_s < made.trials.end_s[1] and event.end_s > made.trials.start_s[1]


def test_bigeminy_takes_three_cycles_and_runs_from_its_first_v_to_its_last():
    assert list(played("NNNNNVNVNNNN").kind) == ["ventricular premature beat"] * 2
    (event,) = played("NNNNNVNVNVNNNN").itertuples(index=False)
    assert event == (pytest.approx(0.8 * 4.7), pytest.approx(0.8 * 8.7), "bigeminy", pytest.approx(75))


def test_a_fusion_beat_is_no_part_of_trigeminy():
    assert "trigeminy" in set(played("NNNNVNNVNNVNNN").kind)
    assert "trigeminy" not in set(played("NNNNVNFVNNVNNN").kind)


def test_a_run_of_atrial_beats_is_one_premature_beat():
    times_s = np.cumsum([0.8] * 10 + [0.5] * 4 + [0.8] * 5)
    assert list(rhythm_events(times_s, list("N" * 10 + "SSSS" + "N" * 5)).kind) == ["atrial premature beat"]


def test_a_slow_ventricular_run_is_not_tachycardia():
    assert "ventricular tachycardia" not in set(played("NNNNVVVVVNNNN", 0.8).kind)
    assert "ventricular tachycardia" in set(played("NNNNVVVVVNNNN", 0.5).kind)


@pytest.mark.parametrize("hole_s", [1.6, 30])
def test_a_gap_is_neither_a_pause_nor_a_missed_beat(hole_s):
    times_s = np.cumsum([0.8] * 12 + [hole_s] + [0.8] * 12)
    assert len(rhythm_events(times_s, ["N"] * 25)) == 1
    assert rhythm_events(times_s, ["N"] * 25, [(times_s[11] + 0.5, times_s[11] + 0.6)]).empty


def test_thresholds_move_the_rules():
    made = schedule(["pause", "tachycardia"])
    lax = Thresholds(pause_s=5, missed_ratio=7, tachycardia_bpm=170)
    assert rhythm_events(made.times_s, made.classes, thresholds=lax).empty


def test_a_raised_limit_hides_tachycardia_but_not_ventricular_tachycardia():
    made = schedule(["tachycardia", "ventricular tachycardia"])
    events = rhythm_events(made.times_s, made.classes, limit_bpm=np.full(len(made.times_s), 250))
    assert list(events.kind) == ["ventricular tachycardia"]


@given(
    st.lists(st.tuples(st.floats(0.2, 3), st.sampled_from("NNNVVSFQ")), max_size=60),
    st.lists(st.tuples(st.floats(0, 60), st.floats(0.01, 5)), max_size=3),
)
def test_no_event_reaches_into_an_unusable_stretch(beats, stretches):
    unusable_s = [(start, start + length) for start, length in stretches]
    events = rhythm_events(np.cumsum([rr for rr, _ in beats]), [name for _, name in beats], unusable_s)
    assert (events.end_s > events.start_s).all() and events.start_s.is_monotonic_increasing
    for start, end in unusable_s:
        assert not ((events.start_s < end) & (events.end_s > start)).any()


@pytest.mark.parametrize(
    ("times_s", "classes", "cause"),
    [([1, 2], ["N"], "one class a beat"), ([2, 1], ["N", "N"], "later"), ([1, 2], ["N", "L"], "beat class")],
)
def test_bad_beats_are_refused(times_s, classes, cause):
    with pytest.raises(InputError, match=cause):
        rhythm_events(times_s, classes)


def test_thresholds_take_changes_and_refuse_unknown_names():
    assert Thresholds().changed({"pause_s": 3.0}) == Thresholds(pause_s=3.0)
    with pytest.raises(InputError, match="pause_s"):
        Thresholds().changed({"pause": 3.0})
    with pytest.raises(InputError, match="give a number"):
        Thresholds().changed({"pause_s": "long"})
