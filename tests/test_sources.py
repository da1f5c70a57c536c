import numpy as np
import pandas as pd
import pytest

from ecgbench.data import load_record, simulate
from ecgbench.data.wfdb_files import import_wfdb
from ecgbench.errors import InputError
from ecgbench.workbench import find_sources
from ecgbench.workbench.sources import describe_references

MADE = simulate(30, 250, leads=2)
TRUE = MADE.reference.samples


@pytest.fixture
def folder(tmp_path):
    table = pd.DataFrame(
        {"time_s": np.arange(7500) / 250, "ecg_arm": MADE.signals[1], "ecg_chest": MADE.signal}
    )
    for name in ("marked", "plain"):
        table.round(4).to_csv(tmp_path / f"{name}.csv", index=False)
    np.savetxt(tmp_path / "marked.beats.csv", TRUE[::2], "%d")
    import_wfdb().wrsamp(
        "holter", 250, ["mV"], ["ECG"], MADE.signal[:, None], fmt=["16"], write_dir=str(tmp_path)
    )
    import_wfdb().wrann("holter", "atr", TRUE[:5], ["V"] * 5, write_dir=str(tmp_path))
    (tmp_path / "README.txt").write_text("Mine.", encoding="utf-8")
    return tmp_path


def test_a_folder_gives_each_recording_with_the_best_reference_that_it_has(folder):
    sources = find_sources([folder, folder / "holter"])
    assert [each.name for each in sources] == ["holter.hea", "marked.csv", "plain.csv"]
    holter, marked, plain = (each.load().reference for each in sources)
    assert holter.classes.tolist() == ["V"] * 5 and marked.samples.tolist() == TRUE[::2].tolist()
    assert np.abs(plain.samples - TRUE).max() < 10
    words = "annotations (1), `NAME.beats.csv`, with the classes of `classify_beats` (1), the default"
    assert words in describe_references(sources)


def test_a_reference_channel_gives_the_beats_and_leaves_the_signals(folder):
    (source,) = find_sources([folder / "marked.csv"], reference_channel="ecg_chest")
    assert (
        source.load().channels == ("ecg_arm",) and np.abs(source.load().reference.samples - TRUE).max() < 10
    )


def test_a_changed_file_is_read_again(folder):
    (source,) = find_sources([folder / "plain.csv"])
    assert source.load().duration_s == 30
    pd.read_csv(source.path)[:5000].to_csv(source.path, index=False)
    assert source.load().duration_s == 20


@pytest.mark.parametrize(
    ("entry", "words"),
    [("absent.csv", "no file or folder"), ("mitbd/100", "mitdb/100"), ("mitdb/99", "nearest")],
)
def test_a_record_that_is_not_there_is_refused(entry, words):
    with pytest.raises(InputError, match=words):
        find_sources([entry])


def test_beats_beyond_the_recording_are_refused(folder):
    np.savetxt(folder / "plain.beats.csv", 4 * TRUE, "%d")
    with pytest.raises(InputError, match="7500 samples"):
        find_sources([folder / "plain.csv"])[0].load()


def test_beats_without_classes_are_classed(tmp_path):
    made = simulate(60, 250, ventricular=0.15)
    np.savetxt(tmp_path / "a.txt", made.signal)
    np.savetxt(tmp_path / "a.beats.csv", made.reference.samples, "%d")
    (source,) = find_sources([tmp_path], fs_hz=250)
    assert np.mean(source.load().reference.classes == made.reference.classes) > 0.95


def test_a_folders_other_files_are_left_out_or_refused_in_a_notebooks_words(folder):
    (folder / "out").mkdir()
    for name in ("labels.csv", "out/table.csv", "no_rate.txt"):
        np.savetxt(folder / name, MADE.signal)
    sources = find_sources([folder], leave_out=[folder / "labels.csv", folder / "out"])
    assert [each.name for each in sources] == ["holter.hea", "marked.csv", "no_rate.txt", "plain.csv"]
    with pytest.raises(InputError, match="`fs_hz`"):
        sources[2].load()


def test_channels_apply_to_a_public_record():
    (source,) = find_sources(["mitdb-simulated/0"], channels=["2"])
    assert np.array_equal(source.load().signals, load_record("mitdb-simulated/0").signals[1:])
