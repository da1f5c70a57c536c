"""A notebook's side of a run: its data, and the figures, tables and claims that it reports."""

import json
import os
from collections.abc import Mapping, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from ecgbench.data.catalogue import is_present, missing_error
from ecgbench.data.sets import record_ids
from ecgbench.errors import InputError, unknown
from ecgbench.files import replacing
from ecgbench.workbench import style
from ecgbench.workbench.claims import Ledger, Results
from ecgbench.workbench.default_run import changed_parameters, edited_code
from ecgbench.workbench.figures import layout_faults, save_figure, screen_png
from ecgbench.workbench.findings import findings_text, judge
from ecgbench.workbench.markdown import claims_text, flat, table_text, without_formulas
from ecgbench.workbench.notebooks import FIGURES, REPORT_FOLDER, find_notebook, parse_value
from ecgbench.workbench.progress import follow_cells
from ecgbench.workbench.sources import Source, describe_references, find_sources

_SIMULATED = (
    "**Simulated data.** The built-in simulator stands in for real recordings, "
    "so these numbers say nothing about the papers' claims."
)
_PRINT_DPI = 300  # of what is not drawn as lines in an SVG or a PDF
_STAMP_IN = 0.14
_earlier_width_in: list[float] = []  # the user's own, while a run's `width_in` holds


def _set_width(width_in: float | None) -> None:
    if _earlier_width_in:
        style.set_width(_earlier_width_in.pop())
    if width_in:
        _earlier_width_in.append(mpl.rcParams["figure.figsize"][0])
        style.set_width(width_in)


class Run:
    """One run of a notebook: checks its parameters, settles its data, and shows and saves its results.

    Parameters
    ----------
    name : the notebook's name, without its number.
    namespace : its `globals()`. Values that arrive as text, as from papermill's `-p`, get their types there.

    Attributes
    ----------
    values : the checked parameters.
    simulated : whether the simulator stands in for the public sets.
    folder : where figures and tables are saved: the `out` parameter, a report's folder, or None.
    """

    def __init__(self, name: str, namespace: Mapping[str, Any]) -> None:
        follow_cells()
        self.notebook = find_notebook(name)
        self.values = self._checked(namespace)
        self._cells = namespace.get("In", [])  # IPython adds to it each cell that it runs
        self._first_cell = len(self._cells) - 1
        places = (os.environ.get(REPORT_FOLDER), self.values.get("out"))
        self._folders = [Path(place) for place in places if place]
        self.folder = self._folders[0] if self._folders else None
        if taken := [each for each in self._folders if each.is_file()]:
            raise InputError(f"{taken[0]} is a file; give `out` a folder")
        self._look = self.values | json.loads(os.environ.get(FIGURES) or "{}")
        _set_width(self._look.get("width_in"))
        self._ledger = Ledger(self.notebook.path)
        self._settle_data()

    def _checked(self, namespace: Mapping[str, Any]) -> dict[str, Any]:
        values = {}
        for key, parameter in self.notebook.parameters.items():
            given = namespace.get(key, parameter.default)
            is_typed_out = isinstance(given, str) and parameter.kind != "str"
            values[key] = parameter.check(parse_value(key, given) if is_typed_out else given)
            if key in namespace and isinstance(namespace, MutableMapping) and given != values[key]:
                namespace[key] = values[key]
        return values

    def _settle_data(self) -> None:
        needed, data = self.notebook.data_sets(self.values), self.values.get("data", "auto")
        missing, is_own = (
            [each for each in needed if not is_present(each)],
            self.notebook.has_own_data(self.values),
        )
        if missing and (data == "real" or is_own):
            raise missing_error(missing)
        self.simulated = not is_own and (data == "simulated" or bool(missing))
        if self.simulated:
            advice = f" For the real sets, run `ecgbench data fetch {' '.join(missing)}`." if missing else ""
            self._announce(_SIMULATED + advice)
        elif needed:
            self.say(f"**Real data:** {', '.join(needed)}.")

    def has(self, *data_sets: str) -> bool:
        """Whether these public sets are there to use, for parts that a notebook can do without."""
        return (
            self.values.get("data") != "simulated" and not self.simulated and all(map(is_present, data_sets))
        )

    def records(self, data_set: str) -> list[str]:
        """The ids of a set's records, or of their stand-ins."""
        return record_ids(data_set, simulated=self.simulated, seed=self.values.get("seed", 0))

    def sources(self, default: Sequence[str]) -> list[Source]:
        """What the `records` parameter names, or else these ids. Says where the reference beats come from.

        The parameters `fs_hz`, `channels` and `reference_channel` say how to read a user's files.
        """
        if self.simulated or not self.values.get("records"):
            if given := [key for key in ("fs_hz", "channels", "reference_channel") if self.values.get(key)]:
                self.say(
                    f"Without `records`, `{'` and `'.join(given)}` does not apply to the study's records."
                )
            return [Source(name) for name in default]
        options = {
            key: self.values[key] for key in ("fs_hz", "channels", "reference_channel") if key in self.values
        }
        paths = [self.values[key] for key, each in self.notebook.parameters.items() if each.is_path]
        others = [each for each in paths if each and isinstance(each, str)]
        found = find_sources(self.values["records"], leave_out=others, **options)
        if self.notebook.has_own_data(self.values):
            self._announce(f"**Your records:** {len(found)}. {describe_references(found)}")
        return found

    def example(self, choice: str, options: Sequence[str]) -> str:
        """`choice`, if it is an option, or the path of a file that is one.

        The first option stands in on simulated data, and for a default that the user's records leave out.
        """
        for name in (choice, Path(choice).name, f"{Path(choice).name}.hea"):
            if name in options:
                return name
        if self.simulated or choice in [each.default for each in self.notebook.parameters.values()]:
            return options[0]
        raise unknown("record", choice, options)

    @property
    def changes(self) -> list[str]:
        """The parameters, steps and variables by which this run differs from the notebook's default one."""
        if not (default := self.notebook.default_run):
            return []
        before, since = self._cells[: self._first_cell], self._cells[self._first_cell :]
        edited = edited_code(default, before, since) if self._cells else []
        return list(dict.fromkeys([*changed_parameters(default, self.values), *edited]))

    def say(self, markdown: str) -> None:
        """Show a sentence that holds computed numbers."""
        display({"text/markdown": markdown, "text/plain": markdown}, raw=True)

    def answer(self, markdown: str) -> None:
        """Show the answer to the question of a notebook that has no findings. Its report opens with it."""
        self._announce_changes("")
        self._announce(markdown)

    def stamp(self, figure: Figure) -> None:
        """Mark a figure that is drawn from simulated data."""
        if not self.simulated:
            return
        figure.text(0.998, 0.996, "SIMULATED DATA", ha="right", va="top", color=style.RED, size="small")
        if isinstance(layout := figure.get_layout_engine(), ConstrainedLayoutEngine):
            layout.set(rect=(0, 0, 1, 1 - _STAMP_IN / figure.get_figheight()))

    def figure(self, figure: Figure, name: str, caption: str, *, key: bool | str = False) -> None:
        """Show a figure with its caption, and save it as `name` in each of the run's formats.

        A `key` figure stands for its paper on the reports' front page. Name the paper, if there are two.
        """
        self.stamp(figure)
        formats, dpi = self._look.get("figures", ["png"]), self._look.get("dpi")
        files, picture = [f"{name}.{kind}" for kind in dict.fromkeys(["png", *formats])], screen_png(figure)
        about: dict[str, Any] = {"file": files[0], "caption": caption, "key": key}
        is_laid_out = figure.dpi == style.SCREEN_DPI  # until it is saved at another resolution
        if os.environ.get(REPORT_FOLDER) and (faults := layout_faults(figure, drawn=is_laid_out)):
            about["faults"] = faults
        for folder in self._folders:
            for file in files:
                if dpi or len(files) > 1:
                    save_figure(figure, folder / file, dpi or _PRINT_DPI)
                else:
                    with replacing(folder / file) as partial:
                        partial.write_bytes(picture)
        display({"image/png": picture}, metadata={"ecgbench": about}, raw=True)
        self.say(f"*{caption}*")

    def table(self, table: pd.DataFrame, name: str, caption: str = "", *, show: bool = True) -> None:
        """Save a table as `name`.csv, and show it under its caption."""
        table = flat(table)
        for folder in self._folders:
            with replacing(folder / f"{name}.csv") as partial:
                without_formulas(table).to_csv(partial, index=False, float_format="%.6g", lineterminator="\n")
        if show:
            self.say(f"*{caption}*\n\n{table_text(table)}" if caption else table_text(table))

    def headline(self, curves: pd.DataFrame) -> None:
        """Save the run's main result as `headline.csv`. A grid draws those of its runs over one another.

        The index is the x axis and each column a panel, so name them in words, with units.
        """
        self.table(curves.rename_axis(curves.index.name or "x"), "headline", show=False)

    def claims(
        self,
        results: Results,
        basis: str,
        *,
        timing: bool = False,
        readings: Mapping[str, Results] | None = None,
    ) -> None:
        """Enter our values, by item and metric.

        Parameters
        ----------
        basis : the data: `same` as the paper's, `substitute`, `composite`, `simulated` or `none`.
        timing : whether they depend on the machine.
        readings : the same results under other reasonable readings of the paper, by name. A verdict that
            one of them flips is inconclusive.
        """
        self._ledger.fill(results, basis, timing=timing, stand_in=self.simulated, readings=readings)

    def ledger(self) -> None:
        """Show and save the findings, and each published value beside ours.

        There are no verdicts unless the method, the data and the parameters are the default ones.
        """
        judged = not self._announce_changes(" So it gives no verdicts on the paper.")
        claims, findings = self._ledger.table(judged=judged), judge(self._ledger, judged=judged)
        self.table(claims, "claims", show=False)
        if len(findings):
            self.table(findings, "findings", show=False)
            self._announce(findings_text(findings))
        if len(claims):
            self.say(claims_text(claims))

    def _announce_changes(self, consequence: str) -> list[str]:
        if changes := self.changes:
            listed = ", ".join(name if " " in name else f"`{name}`" for name in changes)
            self._announce(f"**This is not the default run:** it changes {listed}.{consequence}", changes)
        return changes

    def _announce(self, markdown: str, changes: Sequence[str] = ()) -> None:
        """Say what a report opens with."""
        about = {"ecgbench": {"opening": True, "changes": list(changes)}}
        display({"text/markdown": markdown, "text/plain": markdown}, metadata=about, raw=True)
