from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgbench.errors import InputError
from ecgbench.workbench.notebooks import Notebook, parse_value, read_values, write_values
from ecgbench.workbench.parameters import declared, expand

PARAMETERS = declared("""
gain: float = 1.0  # [0.1, 2] a factor
count: int | None = None
record: str = "100"
# {fast, exact}
mode: str = "fast"
flip: bool = False
limits: list[int] = [1, 2]  # [1, 9]
recipe: dict = {
    "call": {"gain": 0.6, "records": ["100"]},
}
""")


def single(**given):
    return expand(PARAMETERS, given)[""]


def test_text_takes_the_declared_type():
    values = single(gain="2", count="3", record="00735", flip="true", recipe={"call": {"records": ["007"]}})
    assert values == {
        "gain": 2.0,
        "count": 3,
        "record": "00735",
        "mode": "fast",
        "flip": True,
        "limits": [1, 2],
        "recipe": {"call": {"gain": 0.6, "records": ["007"]}},
    }


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"gian": "1"}, "nearest is 'gain'"),
        ({"gain": "3"}, "nearest valid value is 2"),
        ({"gain": "nan"}, "must be a number"),
        ({"gain": []}, "empty list"),
        ({"limits": []}, "empty list"),
        ({"gain": "0,5"}, "write a fraction as 0.5"),
        ({"count": "2.6"}, "nearest valid value is 3"),
        ({"mode": "exakt"}, "nearest is 'exact'"),
        ({"flip": "2"}, "true or false"),
        ({"limits": ["1", "0"]}, "nearest valid value is 1"),
        ({"recipe": {"call": {"gane": "1"}}}, "nearest is 'gain'"),
        ({"recipe": {"call": {"gain": "high"}}}, "recipe.call.gain"),
        ({"recipe": "3"}, "mapping"),
    ],
)
def test_a_bad_value_is_refused_with_how_to_fix_it(given, words):
    with pytest.raises(InputError, match=words):
        single(**given)


def test_lists_make_a_grid_unless_the_parameter_is_a_list():
    runs = expand(PARAMETERS, {"gain": ["0.5", "1"], "record": ["a/b", "a:b"], "limits": ["3", "4"]})
    assert [(run["gain"], run["record"]) for run in runs.values()] == [
        (gain, record) for gain in (0.5, 1) for record in ("a/b", "a:b")
    ]
    assert all(run["limits"] == [3, 4] and "/" not in label for label, run in runs.items())
    assert len(expand(PARAMETERS, {"limits": [["1"], ["2", "3"]]})) == 2


@pytest.mark.parametrize("text", ["3,4", "3, 4", "[3, 4]"])
def test_a_list_on_the_command_line(text):
    assert single(limits=parse_value("limits", text))["limits"] == [3, 4]


@given(st.floats(0.1, 2), st.none() | st.integers(-(10**9), 10**9), st.text("01 aé:#[.~"), st.booleans())
def test_a_saved_file_gives_the_same_values(tmp_path_factory, gain, count, record, flip):
    file = tmp_path_factory.mktemp("saved") / "values.yaml"
    values = single(gain=gain, count=count, record=record, flip=flip)
    write_values(file, Notebook(file.with_name("01_demo.ipynb"), PARAMETERS, ()), values)
    name, text = read_values(file)
    assert name == "demo" and single(**text) == values


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_an_editor_saved_it(encoding, tmp_path):
    (tmp_path / "mine.yaml").write_bytes("recipe:  # café\r\n\tcall: {gain: 1}\r\n".encode(encoding))
    assert single(**read_values(tmp_path / "mine.yaml")[1])["recipe"]["call"]["gain"] == 1


def test_a_path_may_start_at_home():
    assert declared('file: str = ""  # path')["file"].check("~/ecg.csv") == str(Path.home() / "ecg.csv")


@pytest.mark.parametrize(
    ("text", "words"),
    [("a: [1", "YAML"), ("- 1", "name: value"), ("format_version: 2", "upgrade"), ("a: 1\na: 2", "twice")],
)
def test_a_bad_file_is_refused(text, words, tmp_path):
    (tmp_path / "bad.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        read_values(tmp_path / "bad.yaml")
