"""A file picker for the notebook, which reads and sums up the file that is clicked."""

import html
from collections.abc import Callable
from pathlib import Path

import ipywidgets as widgets

from ecgbench.analysis import analyze
from ecgbench.analysis.wording import printable, summary_text
from ecgbench.data.recording import Recording, RRList
from ecgbench.data.sets import load_example
from ecgbench.errors import InputError
from ecgbench.readers import read
from ecgbench.workbench.style import RED

_UP = ".. (the folder above)"


class Picker:
    """A file picker, which reads and sums up the file that is clicked. `show` gives the widget.

    Parameters
    ----------
    file : the recording or RR list to open on; '' for the example.
    fs : the sampling rate in Hz; 0 takes the file's own.
    channel : a name or number; '' takes every ECG channel.
    example : a recording to use in place of the bundled example.

    Attributes
    ----------
    recording : the last file that could be read, as a `Recording` or `RRList`.
    path : its path; None for the example.
    """

    def __init__(
        self, file: str = "", fs: float = 0, channel: str = "", example: Recording | None = None
    ) -> None:
        self.path = Path(file).expanduser().resolve() if file else None
        self.recording: Recording | RRList = (
            read(self.path, fs=fs or None, channel=channel or None)
            if self.path
            else example or load_example()
        )
        self.listeners: list[Callable[[], None]] = []
        wide = {"width": "640px", "max_width": "100%"}
        folder = self.path.parent if self.path else Path.cwd()
        self.folder = widgets.Text(str(folder), description="folder", continuous_update=False, layout=wide)
        self.files = widgets.Select(description="file", rows=8, layout=wide)
        self.fs = widgets.FloatText(fs, description="fs (Hz)", tooltip="0 takes the file's own rate")
        self.channel = widgets.Text(
            channel, description="channel", placeholder="all ECG", continuous_update=False
        )
        self.message = widgets.HTML()
        self._wanted = self.path
        self.folder.observe(lambda _: self._list(), "value")
        self.files.observe(lambda change: self._clicked(change["new"]), "value")
        for option in (self.fs, self.channel):
            option.observe(lambda _: self.open(self._wanted) if self._wanted else None, "value")

    def show(self) -> widgets.Widget:
        """The picker."""
        self._list()
        return widgets.VBox([self.folder, self.files, widgets.HBox([self.fs, self.channel]), self.message])

    def open(self, path: Path) -> None:
        """Read a file and show its summary. If it cannot be read, show why, and keep the last good file."""
        self._wanted, self.message.value = path, "Reading…"
        try:
            recording = read(path, fs=self.fs.value or None, channel=self.channel.value or None)
            summary = summary_text(analyze(recording).summary)
            self.path, self.recording = path, recording
            for listener in self.listeners:
                listener()
        except Exception as error:  # Jupyter would swallow it
            self.message.value = complaint(error)
        else:
            self.message.value = (
                f"<pre style='line-height:1.4;white-space:pre-wrap'>{html.escape(summary)}</pre>"
                "Run the cells below again to see this file step by step."
            )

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


def complaint(error: Exception) -> str:
    """An error as HTML, to show where the user is looking."""
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return f"<b style='color:{RED}'>{html.escape(cause)}</b>"
