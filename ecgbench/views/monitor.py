"""The live monitor as a notebook widget. It runs in a thread, so the kernel stays free."""

import html
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, nullcontext
from typing import Any, ClassVar

import ipywidgets as widgets

from ecgbench.live import Alarm, History, Monitor, Notice
from ecgbench.live.readout import Readout, alarm_text, summary_lines
from ecgbench.live.sources import Source
from ecgbench.views.monitor_screen import Screen
from ecgbench.views.recording_picker import complaint

_FRAME_S, _NOTICES, _HANDOVER_S = 0.1, 3, 2.0


class Display:
    """Start opens the source afresh, and Stop ends the run with a summary.

    Parameters
    ----------
    opener : a function that opens the source.
    history : where to store the events, if anywhere.
    prepare : called with each run's new `Monitor` before it starts, to add listeners.
    options : for each run's `Monitor`, such as `method` and `motion`.
    """

    # A cell that is run again must not leave a thread behind. This is changed in place, since a name that
    # is bound anew counts as a user's edit, which would be sent to worker processes.
    _running: ClassVar[list["Display"]] = []

    def __init__(
        self,
        opener: Callable[[], Source],
        history: History | None = None,
        prepare: Callable[[Monitor], object] | None = None,
        **options: Any,
    ) -> None:
        self._options = options
        self._opener, self._history, self._prepare = opener, history, prepare
        self.monitor: Monitor | None = None
        self.thread: threading.Thread | None = None
        self._stopping, self._drawn_s = False, 0.0
        self._start = widgets.Button(description="Start", button_style="success")
        self._stop = widgets.Button(description="Stop", button_style="danger", disabled=True)
        self._start.on_click(lambda _: self.start())
        self._stop.on_click(lambda _: self.stop())
        self.counts, self.notices, self.summary = (
            widgets.HTML().add_class(f"ecgbench-{name}") for name in ("counts", "notices", "summary")
        )
        self._source = widgets.Label()
        blank = Screen(Monitor(250)).png()
        self.picture = widgets.Image(
            value=blank, format="png", layout={"width": "900px", "max_width": "100%"}
        )

    def show(self) -> widgets.Widget:
        """The buttons, the counts, the picture and the messages."""
        bar = widgets.HBox([self._start, self._stop, self._source])
        box = widgets.VBox([bar, self.counts, self.picture, self.notices, self.summary])
        return box.add_class("ecgbench-monitor")

    def start(self) -> None:
        """Begin a run, after ending any other display's."""
        for other in self._running:
            other.stop()
            if other.thread:
                other.thread.join(_HANDOVER_S)
        self._running[:], self._stopping = [self], False
        self._start.disabled, self._stop.disabled = True, False
        self.counts.value, self.notices.value, self.summary.value = "starting…", "", ""
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.thread.start()

    def stop(self) -> None:
        """End the run; the summary follows in a moment."""
        self._stopping = True

    def _work(self) -> None:
        try:
            with closing(self._opener()) as source:
                self._follow(source)
        except Exception as error:  # a thread's traceback would go to some other cell, or nowhere
            self.counts.value = complaint(error)
        finally:
            self._start.disabled, self._stop.disabled = False, True

    def _follow(self, source: Source) -> None:
        monitor = self.monitor = Monitor(source.fs, **self._options)
        self._source.value = source.name
        screen, readout = Screen(monitor), Readout(monitor)
        notices: deque[tuple[float, str]] = deque(maxlen=_NOTICES)
        monitor.listen(Notice, lambda it: notices.append((it.time_s, it.message)))
        monitor.listen(Alarm, lambda it: notices.append((it.time_s, f"alarm: {alarm_text(it)}")))
        if self._prepare:
            self._prepare(monitor)

        def after_block() -> None:
            if self._stopping:
                monitor.stop()
            elif time.monotonic() - self._drawn_s > _FRAME_S:
                self._draw(screen, readout, notices)

        with self._history.recording(monitor, source.name) if self._history else nullcontext():
            summary = monitor.run(source, after_block=after_block)
        self._draw(screen, readout, notices)
        self.summary.value = "<b>Summary</b><br>" + "<br>".join(map(html.escape, summary_lines(summary)))

    def _draw(self, screen: Screen, readout: Readout, notices: deque[tuple[float, str]]) -> None:
        self.picture.value = screen.png()
        cell = "<span style='display:inline-block;min-width:8em'>{} <b>{}</b>&emsp;</span>"
        self.counts.value = "".join(cell.format(name, text) for name, text in readout.figures().items())
        self.notices.value = "<br>".join(f"{time_s:.1f} s: {html.escape(text)}" for time_s, text in notices)
        self._drawn_s = time.monotonic()
