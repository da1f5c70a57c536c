import io

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from ecgbench.errors import InputError
from ecgbench.workbench import style
from ecgbench.workbench.controls import label_of, make_control
from ecgbench.workbench.panel import Panel
from ecgbench.workbench.parameters import declared
from ecgbench.workbench.picture import Picture
from ecgbench.workbench.run import Run


def view(axes, *, value, curve=()):
    if value > 9:
        raise InputError("too <high>")
    axes["A"].plot([0, value, 1])
    axes["A"].plot(curve)
    axes["A"].twinx()
    return {"double": 2 * value}


@pytest.fixture(params=[False, True], ids=["cleared", "steady"])
def panel(workbench, request):
    made = Panel(Run("doubling", {"value": 2.0}), view, paper={"value": 1.0}, steady=request.param)
    made.show()
    return made


def test_it_starts_at_the_run_follows_the_slider_and_resets_to_the_paper(panel):
    first = bytes(panel.picture.value)
    assert "<b>4</b>" in panel.score.value and Image.open(io.BytesIO(first)).width == 900
    panel.controls["value"].value = 3
    assert "<b>6</b>" in panel.score.value and bytes(panel.picture.value) != first
    panel.reset()
    assert "<b>2</b>" in panel.score.value


def test_a_default_example_gives_way_to_a_users_records():
    run = Run("threshold_sweep", {"data": "simulated"})
    run.simulated = False
    assert run.example(run.values["record"], ["svdb/807"]) == "svdb/807"
    with pytest.raises(InputError, match="unknown record"):
        run.example("svdb/808", ["svdb/807"])


def test_nothing_piles_up(panel):
    pictures = []
    for value in (3, 4, 3):
        panel.controls["value"].value = value
        pictures.append(bytes(panel.picture.value))
    assert pictures[0] == pictures[2]


def test_a_steady_picture_is_the_one_that_a_fresh_figure_gives():
    def pixels(picture, height, top, end, words):
        picture.axes["A"].plot([0.1, 0.5, 0.9], [1, height, 1], label=words)
        picture.axes["A"].set(xlim=(0, end), ylim=(0, top), title=words.upper())
        picture.axes["B"].plot([0.1, 0.9], [0.5, height])
        picture.axes["B"].set(xlim=(0, 1), ylim=(0, 5))
        style.legend(list(picture.axes.values()))
        shown = np.asarray(Image.open(io.BytesIO(picture.png())))
        assert (shown == np.asarray(picture.figure.canvas.buffer_rgba())[..., :3]).all()
        picture.wipe()
        return shown

    steady, cleared = Picture("AB", 2, steady=True), Picture("AB", 2, steady=False)
    steps = [(2, 5, 1), (3, 5, 1), (4, 5, 1), (4, 8, 1), (2, 8, 1), (2, 6, 1), (2, 6, 2), (3, 5, 1)]
    for step in [(*step, words) for words in ("one", "another") for step in steps]:
        assert (pixels(steady, *step) == pixels(cleared, *step)).all(), step


def test_a_swept_curve_has_a_marker_at_the_present_setting():
    axes = style.subplots()[1]
    style.plot_swept(axes, pd.DataFrame({"up": [30, 10], "down": [1, 3]}, [3, 1]), 1.5)
    up, down, present, markers = (line.get_xydata().tolist() for line in axes.lines)
    assert (up, down) == ([[1, 10], [3, 30]], [[1, 3], [3, 1]])
    assert present[0][0] == 1.5 and markers == [[1.5, 15], [1.5, 2.5]]


def test_a_pinned_result_stays_beside_the_next_and_later_results_fill_in(panel):
    first = bytes(panel.picture.value)
    panel.pin()
    panel.supply(curve=[3, 1, 2])
    assert bytes(panel.picture.value) != first
    panel.controls["value"].value = 3
    assert "<b>6</b> (pinned 4)" in panel.score.value and bytes(panel.pinned.children[1].value) == first
    panel.unpin()
    assert "pinned" not in panel.score.value and not panel.pinned.children


def test_a_slider_can_show_the_papers_value():
    (parameter,) = declared("range_sds: float = 3.0  # [1.0, 6.0]").values()
    slider = make_control(parameter, 3.0, label_of("start_s"), paper=1.96)
    assert (slider.step, slider.readout_format, slider.description) == (0.01, ".2f", "Start (s)")


def test_a_list_shows_choices_in_words_and_records_by_their_exact_names():
    choice, record = declared('how: str = "by_case"  # {by_case, both}\nrecord: str = "s1_walk"').values()
    listed = make_control(choice, "by_case", "How")
    assert listed.get_state()["_options_labels"] == ("by case", "both")
    for option in reversed(listed.options):  # as a script of release 0.1.0 may
        listed.value = option
    assert listed.value == "by_case"
    assert make_control(record, "s1_walk", "Record", ["s1_walk"]).label == "s1_walk"


def test_controls_and_scores_are_named_in_words(workbench):
    labels = {"value": "Height (mV)", "double": "twice the height (mV)"}
    panel = Panel(Run("doubling", {"value": 2.0}), view, labels=labels)
    panel.show()
    assert panel.controls["value"].description == "Height (mV)"
    assert "twice the height (mV) <b>4</b>" in panel.score.value


def test_an_error_is_shown_in_the_panel_and_then_cleared(panel):
    panel.controls["value"].value = 10
    assert "too &lt;high&gt;" in panel.message.value and not panel.score.value
    panel.controls["value"].value = 5
    assert not panel.message.value and "<b>10</b>" in panel.score.value


@pytest.mark.parametrize("panel", [True], indirect=True)
def test_saved_settings_replay_to_the_same_number_and_overwrite_nothing(panel, cli, workbench):
    earlier = panel.save()
    panel.controls["value"].value = 0.1 + 0.2
    saved = panel.save()
    assert saved != earlier and cli("reproduce", "--params", saved)[0] == 0
    assert pd.read_csv(workbench / "reports" / "claims.csv")["ours"][0] == 0.6
    assert "<b>0.6</b>" in panel.score.value
    assert "own for `value`" in (workbench / "reports" / "README.md").read_text(encoding="utf-8")
