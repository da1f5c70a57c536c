"""Logs of phone use, whose episodes are Sinabro's chances to sense the ECG."""

from pathlib import Path

import numpy as np
import pandas as pd

from ecgbench.errors import InputError, unknown
from ecgbench.readers.hints import LayoutSpec
from ecgbench.readers.named_rows import named_rows

# Named as in Figure 2 of Kwon et al. Any other use touches the case with one hand at most.
ELECTRODES = {"call": "a-front and b or c", "typing": "b and c", "landscape": "a-rear and d"}
NO_CONTACT = ("hands_free_call", "one_hand", "other")
_COLUMNS = ["person", "start", "end", "use_case"]


def read_usage(path: str | Path, layout: LayoutSpec = None) -> pd.DataFrame:
    """Read a log of phone use.

    Parameters
    ----------
    path : a CSV with a row an episode: `person`, `start` and `end` (dates with times), and `use_case`.
    layout : how to read it, where it cannot be guessed; as for `ecgbench.read`.

    Returns
    -------
    A table of these columns, with times in UTC and without repeated rows.
    """
    with named_rows(Path(path), _COLUMNS, layout=layout) as rows:
        if not rows.lines:
            raise InputError("there are no episodes; add a row for each")
        times = {name: rows.dates(name) for name in ("start", "end")}
        use_cases = [each.lower() for each in rows.text("use_case", filled=True)]
        log = pd.DataFrame({"person": rows.text("person"), **times, "use_case": use_cases})
        for row in np.flatnonzero(log["end"] < log["start"]).tolist():
            raise rows.error(row, "the episode ends before it starts; put the end after the start")
        for row in np.flatnonzero(~log["use_case"].isin([*ELECTRODES, *NO_CONTACT])).tolist():
            raise rows.error(row, unknown("use case", use_cases[row], [*ELECTRODES, *NO_CONTACT]))
    return log.drop_duplicates()
