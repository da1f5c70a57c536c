"""The released notebook's panel for marking 10 s segments clean or artifact. `Viewer` supersedes it."""

import html
import io
from collections.abc import Callable
from pathlib import Path

import ipywidgets as widgets
import numpy as np
from matplotlib.figure import Figure

from ecgbench.data.recording import Recording
from ecgbench.errors import InputError
from ecgbench.files import replacing
from ecgbench.quality.segments import SEGMENT_S, whole_segments
from ecgbench.readers.labels import LABELS, Label, read_labels, write_labels
from ecgbench.views.recording import draw_stretch
from ecgbench.views.recording_picker import Picker, complaint

_TINTS = {"clean": "#E3F4EE", "artifact": "#FBE9DD", "": "white"}
_MOST_MISSING = 0.5
_EXAMPLE = "sleepecg-example.npz"


class Labeller:
    """Steps through the picker's recording. Each mark is saved at once, beside the rows already there.

    The model's own verdict is not shown, so that it cannot sway the marks that will retrain it.

    Parameters
    ----------
    picker : holds the recording, which is marked in segments of 10 s.
    labels_csv : the file of labels for `ecgbench train quality`; made if it is not there.
    person : who wore the device, so that training can validate by person.
    """

    def __init__(self, picker: Picker, labels_csv: str | Path, person: str = "") -> None:
        self._picker, self._csv = picker, Path(labels_csv).resolve()
        self.segment = widgets.IntSlider(1, min=1, description="segment", continuous_update=False)
        self.person = widgets.Text(person, description="person", placeholder="who wore the device")
        self.picture = widgets.Image(format="png", layout={"width": "900px", "max_width": "100%"})
        self.message = widgets.HTML()
        self._figure = Figure(figsize=(9, 2.8))
        self._axes = self._figure.add_axes((0.1, 0.17, 0.88, 0.73))  # fixed, so that they never jump
        self.segment.observe(lambda _: self._guarded(self._draw), "value")
        picker.listeners.append(lambda: self._guarded(self._start))

    def show(self) -> widgets.Widget:
        """The panel, at the first segment that has no mark."""
        actions: dict[str, Callable[[], None]] = {
            "Previous": lambda: self.step(-1),
            "Clean": lambda: self.mark("clean"),
            "Artifact": lambda: self.mark("artifact"),
            "Remove mark": lambda: self.mark(""),
            "Next": lambda: self.step(1),
        }
        styles = {"Clean": "success", "Artifact": "warning"}
        buttons = [widgets.Button(description=name, button_style=styles.get(name, "")) for name in actions]
        for button in buttons:
            button.on_click(lambda pressed: self._guarded(actions[pressed.description]))
        self._guarded(self._start)
        rows = [widgets.HBox([self.segment, self.person]), widgets.HBox(buttons)]
        return widgets.VBox([*rows, self.message, self.picture])

    def step(self, segments: int) -> None:
        """Move on or back."""
        self.segment.value += segments

    def mark(self, label: str) -> None:
        """Save this segment as clean or artifact and move on, or take its mark away if `label` is ''."""
        recording, file, start_s = self._recording, self._file, self._start_s
        if label and np.isnan(recording.crop(start_s, start_s + SEGMENT_S).signal).mean() > _MOST_MISSING:
            raise InputError("this segment is a gap: it has no signal to mark; press Next")
        if not self._picker.path and not file.exists():  # training reads recordings from files
            with replacing(file) as partial, partial.open("wb") as stream:
                np.savez(stream, ecg_mV=recording.signal, fs=recording.fs)
        kept = [part for old in self._labels() for part in _outside(old, file, start_s)]
        new = [Label(file, start_s, start_s + SEGMENT_S, label, self.person.value.strip())] if label else []
        write_labels(self._csv, kept + new)
        if label and self.segment.value < self.segment.max:
            self.step(1)
        else:
            self._draw()

    @property
    def _recording(self) -> Recording:
        recording = self._picker.recording
        if not isinstance(recording, Recording) or recording.duration_s < SEGMENT_S:
            raise InputError(f"{recording.name} has no {SEGMENT_S} s of ECG to mark; pick another file")
        return recording

    @property
    def _file(self) -> Path:
        return self._picker.path or self._csv.with_name(_EXAMPLE)

    @property
    def _start_s(self) -> float:
        return (self.segment.value - 1) * SEGMENT_S

    def _labels(self) -> list[Label]:
        return read_labels(self._csv) if self._csv.exists() else []

    def _marks(self) -> list[str]:
        """The label at the middle of each segment of this file; '' where there is none."""
        middles_s = (np.arange(self.segment.max) + 0.5) * SEGMENT_S
        marks = np.full(self.segment.max, "", object)
        for each in self._labels():
            if each.file == self._file:
                marks[(each.start_s <= middles_s) & (middles_s < each.end_s)] = each.label
        return marks.tolist()

    def _start(self) -> None:
        self.picture.value = b""
        self.segment.max = len(whole_segments(len(self._recording.signal), self._recording.fs))
        self.segment.value = [*self._marks(), ""].index("") + 1
        self._draw()

    def _draw(self) -> None:
        marks = self._marks()
        label = marks[self.segment.value - 1]
        self._axes.clear()
        draw_stretch(self._axes, self._recording, 0, self._start_s)
        self._axes.set_facecolor(_TINTS[label])
        png = io.BytesIO()
        self._figure.savefig(png, format="png", pil_kwargs={"compress_level": 1})
        self.picture.value = png.getvalue()
        counts = ", ".join(f"{marks.count(name)} {name}" for name in LABELS)
        self.message.value = (
            f"Segment {self.segment.value} of {self.segment.max} of {html.escape(self._recording.name)} is "
            f"<b>{label or 'not marked'}</b>. So far {counts}, in <code>{html.escape(str(self._csv))}</code>"
        )

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except Exception as error:  # Jupyter would swallow it
            self.message.value = complaint(error)


def _outside(label: Label, file: Path, start_s: float) -> list[Label]:
    """What is left of a label once the segment from `start_s` of `file` is cut out of it."""
    if label.file != file:
        return [label]
    spans = (label.start_s, min(label.end_s, start_s)), (max(label.start_s, start_s + SEGMENT_S), label.end_s)
    return [Label(file, start, end, label.label, label.person) for start, end in spans if end > start]
