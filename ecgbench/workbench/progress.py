"""A progress bar under any cell that takes a while, which goes when the cell ends."""

import html
import threading
import time
from contextvars import copy_context
from typing import Any

from IPython import get_ipython
from IPython.display import display

from ecgbench import parallel

_PATIENCE_S, _TICK_S = 1.5, 0.5


def is_interactive() -> bool:
    """Whether a person runs this kernel's cells. A headless runner offers no keyboard."""
    kernel = getattr(get_ipython(), "kernel", None)
    return bool(kernel and kernel.get_parent().get("content", {}).get("allow_stdin"))


class _Bar:
    """Follows one cell from a thread. It fills while `parallel_map` runs, and otherwise counts seconds."""

    def __init__(self) -> None:
        self._ended = threading.Event()
        # The context says which cell this is. Without it the bar would go to whatever was last clicked.
        self._thread = threading.Thread(target=copy_context().run, args=[self._follow], daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._ended.set()
        self._thread.join()

    def _follow(self) -> None:
        start = time.monotonic()
        if self._ended.wait(_PATIENCE_S):
            return
        shown = display(_picture(start), raw=True, display_id=True)
        while not self._ended.wait(_TICK_S):
            shown.update(_picture(start), raw=True)
        shown.update({"text/html": "", "text/plain": ""}, raw=True)


def _picture(start: float) -> dict[str, str]:
    words, filled = f"{time.monotonic() - start:.0f} s", ""
    for done, total in list(parallel.UNDER_WAY.values())[:1]:
        words, filled = f"{done} of {total}, {words}", f'value="{done}" max="{total}"' * (done > 0)
    return {"text/html": f'<progress class="ecgbench-progress" {filled}></progress> {html.escape(words)}'}


_bars: list[_Bar] = []


def follow_cells() -> None:
    """From now on, show a bar under each slow cell, if a person is watching."""
    if is_interactive() and _begin not in (events := get_ipython().events).callbacks["pre_run_cell"]:
        events.register("pre_run_cell", _begin)
        events.register("post_run_cell", _end)
        _begin(None)


def _begin(_: Any) -> None:
    _bars.append(_Bar())


def _end(_: Any) -> None:
    while _bars:
        _bars.pop().close()
