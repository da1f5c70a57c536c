import io

import pandas as pd
import pytest
from PIL import Image

from ecgbench.errors import InputError
from ecgbench.workbench.panel import Panel
from ecgbench.workbench.run import Run


def view(axes, *, value):
    if value > 9:
        raise InputError("too <high>")
    axes["A"].plot([0, value, 1])
    axes["A"].twinx()
    return {"double": 2 * value}


@pytest.fixture
def panel(workbench):
    made = Panel(Run("doubling", {"value": 2.0}), view, paper={"value": 1.0})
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


def test_an_error_is_shown_in_the_panel_and_then_cleared(panel):
    panel.controls["value"].value = 10
    assert "too &lt;high&gt;" in panel.message.value and not panel.score.value
    panel.controls["value"].value = 5
    assert not panel.message.value and "<b>10</b>" in panel.score.value


def test_saved_settings_replay_to_the_same_number_and_overwrite_nothing(panel, cli, workbench):
    earlier = panel.save()
    panel.controls["value"].value = 0.1 + 0.2
    saved = panel.save()
    assert saved != earlier and cli("reproduce", "--params", saved)[0] == 0
    assert pd.read_csv(workbench / "reports" / "claims.csv")["ours"][0] == 0.6
    assert "<b>0.6</b>" in panel.score.value
    assert "own for `value`" in (workbench / "reports" / "README.md").read_text(encoding="utf-8")
