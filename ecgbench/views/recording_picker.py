"""The notebook's file picker, which reads and sums up the file that is clicked or uploaded, and keeps it."""

import html
import itertools
import json
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ipywidgets as widgets
from IPython import get_ipython

from ecgbench.analysis import Analysis, analyze
from ecgbench.analysis.wording import printable, summary_text
from ecgbench.data.recording import Recording, RRList
from ecgbench.data.sets import load_example
from ecgbench.errors import InputError
from ecgbench.files import replacing
from ecgbench.readers import read
from ecgbench.workbench.notebooks import write_values
from ecgbench.workbench.style import RED

if TYPE_CHECKING:
    from ecgbench.workbench.run import Run

_UP = ".. (the folder above)"
_MEMORY, _UPLOADS = ".ecgbench-picked.json", "uploads"
# The readers' hints name the command's options, and a notebook has boxes for them.
_HINTS = {
    r" \(fs= in Python\)": "",
    r"give it (?:as --layout|in a file .*? beside it) (?=&quot;)": "put it in the layout box: ",
    r"one --channel": "one in the channel box",
    r"(?:with|as) --(fs|channel|layout)\b": r"in the \1 box",
    r"give --fs": "fill in the fs box",
    r"--(fs|channel|layout)\b": r"the \1 box",
}


class Picker:
    """A file picker, which reads and sums up the file that is clicked or uploaded. `show` gives the widget.

    In Jupyter, `show` goes back to the last file that was picked, unless `file`, `fs` or `channel` has
    been changed since. A headless run, which skips that cell, always takes them as given.

    Parameters
    ----------
    file : the recording or RR list to open on; '' for the example.
    fs : the sampling rate in Hz; 0 takes the file's own.
    channel : a name or number; '' takes every ECG channel.
    example : a recording to use in place of the bundled example.
    layout : how a table is laid out, as for `read`.
    method : what makes an `Analysis` of a recording.
    run : the notebook's `Run`, whose settings then follow the choice, and can be saved.

    Attributes
    ----------
    recording : the last file that could be read, as a `Recording` or `RRList`.
    path : its path; None for the example.
    read_as : the `fs`, `channel` and `layout` with which it was read.
    """

    def __init__(
        self,
        file: str = "",
        fs: float = 0,
        channel: str = "",
        example: Recording | None = None,
        *,
        layout: str = "",
        method: Callable[[Recording | RRList], Analysis] = analyze,
        run: "Run | None" = None,
    ) -> None:
        self._example, self._method, self._run = example, method, run
        self._given, self._memory = [file, fs, channel, layout], Path.cwd() / _MEMORY
        self.listeners: list[Callable[[], None]] = []
        self.path = self._wanted = Path(file).expanduser().resolve() if file else None
        wide, whole = {"width": "640px", "max_width": "100%"}, {"continuous_update": False}
        folder = self.path.parent if self.path else Path.cwd()
        self.folder = widgets.Text(str(folder), description="folder", layout=wide, **whole)
        self.files = widgets.Select(description="file", rows=6, layout=wide)
        self.fs = widgets.FloatText(fs, description="fs (Hz)", tooltip="0 takes the file's own rate")
        self.channel = widgets.Text(channel, description="channel", placeholder="all ECG", **whole)
        self.layout = widgets.Text(
            layout, description="layout", placeholder="found by itself", layout=wide, **whole
        )
        self.upload = widgets.FileUpload(
            multiple=True, tooltip="Choose all the files of a WFDB record at once"
        )
        self.message = widgets.HTML().add_class("ecgbench-picked")
        self._is_quiet, self._lost = False, ""
        self._recording, self.read_as = self._read(self.path)
        self._analysis: Analysis | None = None
        self.folder.observe(lambda _: self._list(), "value")
        self.files.observe(lambda change: self._clicked(change["new"]), "value")
        self.upload.observe(lambda change: self._uploaded(change["new"]), "value")
        for option in (self.fs, self.channel, self.layout):
            option.observe(
                lambda _: self.open(self._wanted) if self._wanted and not self._is_quiet else None, "value"
            )

    @property
    def recording(self) -> Recording | RRList:
        """The last file that could be read."""
        if self._lost:  # going on with another would put its results under this one's name
            raise InputError(f"{self._lost}, which you picked, cannot be opened; pick a file, or the example")
        return self._recording

    @recording.setter
    def recording(self, recording: Recording | RRList) -> None:
        self._recording, self._analysis, self._lost = recording, None, ""

    @property
    def analysis(self) -> Analysis:
        """Of the recording, by the method."""
        recording = self.recording
        if self._analysis is None:
            self._analysis = self._method(recording)
        return self._analysis

    def show(self) -> widgets.Widget:
        """The picker."""
        self._recall()
        self._list()
        actions = {"Use the example": lambda: self.open(None)} | (
            {"Save settings": self.save} if self._run else {}
        )
        buttons = [widgets.Button(description=words) for words in actions]
        for button in buttons:
            button.on_click(lambda pressed: actions[pressed.description]())
        options = [widgets.HBox([self.fs, self.channel]), self.layout]
        return widgets.VBox(
            [self.folder, self.files, *options, widgets.HBox([self.upload, *buttons]), self.message]
        )

    def open(self, path: Path | None) -> None:
        """Read a file and show its summary. If it cannot be read, show why, and keep the last good file."""
        self._wanted, self.message.value = path, "Reading…"
        before = self.path, self._recording, self.read_as, self._analysis, self._lost
        try:
            (self.recording, self.read_as), self.path = self._read(path), path
            summary = in_notebook_words(summary_text(self.analysis.summary))
            for listener in self.listeners:
                listener()
        except Exception as error:  # Jupyter would swallow it
            self.path, self._recording, self.read_as, self._analysis, self._lost = before
            kept = html.escape(printable(self._recording.name))
            self.message.value = f"{in_notebook_words(complaint(error))}<br>Still showing {kept}."
            return
        self._remember()
        self.message.value = (
            f"<pre style='line-height:1.4;white-space:pre-wrap'>{html.escape(summary)}</pre>"
            "This choice is kept. Run All brings the cells below up to date."
        )

    def save(self) -> Path | None:
        """Write the run's parameters, with the chosen file, to a new file in the current folder."""
        if self._run is None:
            return None
        paths = (Path.cwd() / f"{self._run.notebook.name}-{number}.yaml" for number in itertools.count(1))
        path = next(path for path in paths if not path.exists())
        try:
            write_values(path, self._run.notebook, self._run.values)
        except InputError as error:
            self.message.value = complaint(error)
            return None
        command = f'ecgbench reproduce --params "{html.escape(str(path))}"'
        self.message.value = f"Saved. Replay with <code>{command}</code>"
        return path

    def _read(self, path: Path | None) -> tuple[Recording | RRList, dict[str, Any]]:
        if path is None:
            return self._example or load_example(), {}
        options: dict[str, Any] = {
            name: getattr(self, name).value or None for name in ("fs", "channel", "layout")
        }
        return read(path, **options), options

    def _remember(self) -> None:
        chosen = {"file": str(self.path or ""), "fs": self.fs.value, "channel": self.channel.value}
        chosen["layout"] = self.layout.value
        if self._run:
            self._run.values |= {name: value for name, value in chosen.items() if name in self._run.values}
            self._run.simulated = self._example is not None and self.path is None
        if get_ipython():
            with suppress(InputError), replacing(self._memory) as partial:  # the folder may be read-only
                partial.write_text(json.dumps({"given": self._given, "chosen": chosen}), encoding="utf-8")

    def _recall(self) -> None:
        try:
            memory = json.loads(self._memory.read_bytes())
            file, fs, channel, layout = memory["chosen"].values()
            if (
                not get_ipython()
                or memory["given"] != self._given
                or [file, fs, channel, layout] == self._given
            ):
                return
        except (OSError, ValueError, KeyError, TypeError):
            return
        self._is_quiet = True
        self.fs.value, self.channel.value, self.layout.value = fs, channel, layout
        self._is_quiet = False
        path = Path(file) if file else None
        self.open(path)
        if path != self.path:
            self._lost = file
            self.message.value = f"The file that you picked last cannot be opened. {self.message.value}"
        elif path:
            self.folder.value = str(path.parent)

    def _list(self) -> None:
        folder = Path(self.folder.value.strip(' "')).expanduser()
        if folder.is_file():  # a whole path was pasted
            self.folder.value = str(folder.resolve().parent)
            self.open(folder.resolve())
            return
        try:
            entries = sorted(folder.resolve().iterdir(), key=lambda p: (not p.is_dir(), p.name.casefold()))
        except OSError as error:
            self.message.value = complaint(InputError(f"cannot list {folder}: {error.strerror}"))
            return
        visible = [entry for entry in entries if not entry.name.startswith(".")]
        named = [(printable(entry.name) + ("/" if entry.is_dir() else ""), entry) for entry in visible]
        with self.files.hold_trait_notifications():
            self.files.options, self.files.index = [(_UP, folder.resolve().parent), *named], None

    def _clicked(self, path: Path | None) -> None:
        if path and path.is_dir():
            self.folder.value = str(path)
        elif path:
            self.open(path)

    def _uploaded(self, files: Sequence[Mapping[str, Any]]) -> None:
        """Save the files together, in a folder where they replace no other, and open the first."""
        if not (contents := {Path(each["name"]).name: bytes(each["content"]) for each in files}):
            return

        def has_room(folder: Path) -> bool:
            return all(
                not (folder / k).exists() or (folder / k).read_bytes() == v for k, v in contents.items()
            )

        try:
            first = self._memory.with_name(_UPLOADS)
            folder = next(
                filter(has_room, itertools.chain([first], (first / str(k) for k in itertools.count(2))))
            )
            for name, content in contents.items():
                with replacing(folder / name) as partial:
                    partial.write_bytes(content)
        except (InputError, OSError) as error:
            self.message.value = complaint(error)
            return
        self.folder.value = str(folder)
        self._list()
        self.open(folder / min(contents, key=lambda name: (not name.endswith(".hea"), -len(contents[name]))))


def in_notebook_words(text: str) -> str:
    """A message with the picker's boxes in place of the command's options."""
    for pattern, words in _HINTS.items():
        text = re.sub(pattern, words, text)
    return text


def complaint(error: Exception) -> str:
    """An error as HTML, to show where the user is looking."""
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"<b style='color:{RED}'>{html.escape(cause)}</b>"
