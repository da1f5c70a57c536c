"""What only the notebooks of release 0.1.0 call, in terms of today's functions."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes

from ecgbench.errors import InputError, unknown
from ecgbench.papers.beyond.leaderboard_figures import View, draw_rounds
from ecgbench.papers.beyond.peers import find_detector, is_installed
from ecgbench.scoring.rates import detection_rates


def explore(
    seed: int,
    axes: Mapping[str, Axes],
    *,
    record: str,
    start_s: float,
    detector: str,
    noise: str,
    noise_mv: float,
) -> dict[str, float]:
    """A detector on the minute around a stretch in axes A, and the default detector's rounds in B."""
    view = View({detector: find_detector(detector)}, seed=seed)
    minute, shown_s = view.minute(record, start_s, noise, noise_mv)
    counts = view.draw(axes["A"], minute, shown_s, detector)
    draw_rounds(axes["B"], minute, shown_s)
    axes["A"].get_figure().legend(loc="outside lower center", ncols=3)  # type: ignore[union-attr]
    return counts | {name: float(rate) for name, rate in detection_rates(*counts.values()).items()}


def entrants(detectors: Sequence[str], focus: str = "default") -> list[str]:
    """The names of those detectors that are installed, each once and checked."""
    names = [name for name in dict.fromkeys(detectors) if is_installed(name)]
    if not names:
        raise InputError("there is no detector to score; name one in 'detectors', such as default")
    for name in names:
        find_detector(name)
    if focus not in [*names, "default"]:
        raise unknown("value of detector", focus, names)
    return names


def choose_records(available: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The wanted ids, each once, or all that are available if none is wanted."""
    if not available:
        raise InputError("there are no records to score; name a set in 'data_sets', such as mitdb")
    if strange := [record for record in wanted if record not in available]:
        raise unknown("record", strange[0], available)
    return list(dict.fromkeys(wanted or available))
