"""Tables in long form, in which one column says what each row holds."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ecgbench.errors import InputError
from ecgbench.readers.beat_columns import beat_classes
from ecgbench.readers.hints import Hints
from ecgbench.readers.table import Column, Table
from ecgbench.readers.words import role

_LOOK, _MOST_KINDS = 5000, 30
_RR_KIND = re.compile(r"(?i)hrv|heart.?rate.?variability")  # what some apps call each interval
_MEASURED = re.compile(r"(?i)step|distance|calor|energy|speed|cadence|altitude")


def heart_rows(table: Table) -> tuple[Table, str]:
    """The rows of ECG or else of intervals, and which these are; the whole table if it has no such kind."""
    for key in (column for column in table.columns if not column.is_numeric):
        roles = {kind: _role(kind) for kind in pd.unique(key.values[:_LOOK])[: _MOST_KINDS + 1]}
        if len(roles) > _MOST_KINDS or np.mean(key.values[:_LOOK] == "") > 0.1:  # remarks
            continue
        for use in ("ecg", "intervals"):
            found = [kind for kind, its_role in roles.items() if its_role == use]
            # Words such as `ECG on` and `rest` are labels, unless another word names a measurement.
            is_key = bool(set(roles.values()) - {"", use}) or (len(roles) == 1 and use == "intervals")
            if len(found) == 1 and is_key:
                notes = (*table.notes, f"the rows of {found[0]!r}")
                return replace(table.where(key, found[0]), notes=notes), use
    return table, ""


def check_one_kind(table: Table, values: Column, hints: Hints, *, are_beats: bool) -> None:
    """Refuses a table whose rows take turns between channels, or between things of unlike size."""
    for key in table.columns:
        if key.is_numeric and not re.fullmatch("(?i)lead|channel", key.name):
            continue
        names = key.values[:1000]
        if not 1 < len(set(names)) < len(names) / 20:
            continue
        changes = np.mean(names[1:] != names[:-1])
        if are_beats:
            sizes = pd.Series(values.values[:1000]).groupby(names).agg(["median", "size"])
            usual = sizes["median"][sizes["size"] > len(names) / 20]
            is_mixed = changes > 0.05 and usual.max() > 1.5 * usual.min() and beat_classes(table) is None
        if is_mixed if are_beats else changes > 0.95:
            # Words that name no signal could be a person's name.
            shown = f"{names[0]:g}" if key.is_numeric else names[0] if _role(names[0]) else "VALUE"
            hints.guess["where"] = f"{table.number(key)}:{shown}"
            raise InputError(
                f"its rows take turns by {key.name!r}; export a column a channel, or keep one kind of row"
            )


def _role(kind: str) -> str:
    return "intervals" if _RR_KIND.fullmatch(kind) else "other" if _MEASURED.search(kind) else role(kind)
