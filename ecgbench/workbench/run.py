"""A notebook's side of a run: its data, and the figures, tables and claims that it reports."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from PIL import Image

from ecgbench.data.catalogue import is_present, missing_error
from ecgbench.data.sets import record_ids
from ecgbench.errors import unknown
from ecgbench.scoring.rates import Estimate
from ecgbench.workbench.claims import Ledger
from ecgbench.workbench.markdown import claims_text, flat, table_text
from ecgbench.workbench.notebooks import REPORT_FOLDER, find_notebook

_SIMULATED = (
    "**Simulated data.** The built-in simulator stands in for real recordings, "
    "so these numbers say nothing about the papers' claims."
)


class Run:
    """Checks a notebook's parameters, given its `globals()`, and settles whether the data is real."""

    def __init__(self, name: str, namespace: Mapping[str, Any]) -> None:
        self.notebook = find_notebook(name)
        declared = self.notebook.parameters.items()
        self.values = {key: each.check(namespace.get(key, each.default)) for key, each in declared}
        needed, data = self.notebook.data_sets(self.values), self.values.get("data", "auto")
        missing = [each for each in needed if not is_present(each)]
        if missing and data == "real":
            raise missing_error(missing)
        self.simulated = data == "simulated" or bool(missing)
        self.folder = Path(os.environ[REPORT_FOLDER]) if os.environ.get(REPORT_FOLDER) else None
        self._ledger = Ledger(self.notebook.path)
        if self.simulated:
            advice = f" For the real sets, run `ecgbench data fetch {' '.join(missing)}`." if missing else ""
            self.say(_SIMULATED + advice)
        elif needed:
            self.say(f"**Real data:** {', '.join(needed)}.")

    def records(self, data_set: str) -> list[str]:
        """The ids of a set's records, or of their stand-ins."""
        return record_ids(data_set, simulated=self.simulated, seed=self.values.get("seed", 0))

    def example(self, choice: str, options: Sequence[str]) -> str:
        """`choice`, if it is an option.

        The first option stands in on simulated data, and for a default that the user's records leave out.
        """
        if choice in options:
            return choice
        if self.simulated or choice in [each.default for each in self.notebook.parameters.values()]:
            return options[0]
        raise unknown("record", choice, options)

    def say(self, markdown: str) -> None:
        """Show a sentence that holds computed numbers."""
        display({"text/markdown": markdown, "text/plain": markdown}, raw=True)

    def stamp(self, figure: Figure) -> None:
        """Mark a figure that is drawn from simulated data."""
        if not self.simulated:
            return
        figure.text(0.998, 0.004, "SIMULATED DATA", ha="right", va="bottom", color="#D55E00", size=8)
        if isinstance(layout := figure.get_layout_engine(), ConstrainedLayoutEngine):
            strip = 0.14 / figure.get_figheight()
            layout.set(rect=(0, strip, 1, 1 - strip))

    def figure(self, figure: Figure, name: str, caption: str, *, key: bool = False) -> None:
        """Show a figure, and save it as `name`.png. A key figure also goes on the reports' front page."""
        self.stamp(figure)
        drawn, small = io.BytesIO(), io.BytesIO()
        figure.savefig(drawn, format="png", dpi=110, pil_kwargs={"compress_level": 1})
        picture = Image.open(drawn).convert("RGB")
        palette = picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        palette.save(small, "png")  # a third of the size
        about = {"file": f"{name}.png", "caption": caption, "key": key}
        display({"image/png": small.getvalue()}, metadata={"ecgbench": about}, raw=True)
        self.say(f"*{caption}*")

    def table(self, table: pd.DataFrame, name: str, caption: str = "", *, show: bool = True) -> None:
        """Save a table as `name`.csv, and show it."""
        table = flat(table)
        self._save(table, name)
        if show:
            self.say(f"*{caption}*\n\n{table_text(table)}" if caption else table_text(table))

    def claims(
        self, results: Mapping[tuple[str, str], Estimate | float], basis: str, *, timing: bool = False
    ) -> None:
        """Enter our values by item and metric. `timing` marks those that depend on the machine."""
        self._ledger.fill(results, basis, timing=timing, stand_in=self.simulated)

    def ledger(self) -> None:
        """Save the claims, and show published beside ours."""
        table = self._ledger.table()
        self._save(table, "claims")
        self.say(claims_text(table))

    def _save(self, table: pd.DataFrame, name: str) -> None:
        if self.folder:
            table.to_csv(self.folder / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")
