"""A drawing of the decision tree, with the limits in use."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ecgbench.beats.gradl_tree import Thresholds
from ecgbench.workbench import style

_KEY = (
    "C, A: MaxCorr and ArDiff, one for each template.\n"
    "W: width. Wp, RRp: of the beat before.\n"
    "Rate: from the last nine intervals. [Rhythm class]"
)
# Across a panel, from 0 to 1, and down it, in lines of text:
_QUESTION_END, _ANSWER_START, _TRUNK = 0.55, 0.63, 0.04
_PADDING, _GAP, _TITLE = 0.35, 0.55, 1.5
_LINE_IN = 0.125


class _Stage(NamedTuple):
    """Questions in order, each with the class that a yes gives."""

    title: str
    branches: list[tuple[str, str]]
    otherwise: str


def plot_tree(tree: Thresholds, axes: Any = None) -> Figure:
    """The tree of `gradl_tree.decide`.

    Parameters
    ----------
    tree : the limits to write into it.
    axes : two axes to draw into.

    Returns
    -------
    A figure of the four stages. A yes leads to the right, and a no downwards.
    """
    columns = _columns(tree)
    heights = [sum(map(_height, stages)) for stages in columns]
    heights[1] += _KEY.count("\n") + 1
    if style.is_narrow():
        ratios = {"height_ratios": heights}
        figure, panels = style.subplots(2, height=_LINE_IN * sum(heights) + 0.2, ratios=ratios, axes=axes)
    else:
        heights = [max(heights)] * 2
        figure, panels = style.subplots(1, 2, height=_LINE_IN * heights[0] + 0.1, axes=axes)
    for panel, stages, height in zip(panels, columns, heights, strict=True):
        panel.set(xlim=(-0.01, 1.01), ylim=(height, 0))
        panel.set_axis_off()
        top = 0.0
        for stage in stages:
            _draw(panel, stage, top)
            top += _height(stage)
    panels[1].text(0, top, _KEY, va="top", size="small", style="italic")
    return figure


def _columns(t: Thresholds) -> list[list[_Stage]]:
    width = [(f"W > {t.wide_ms:g} ms", "bundle branch block"), (f"W < {t.narrow_ms:g} ms", "PVC")]
    rate = [
        (f"rate > {t.tachycardia_bpm:g} bpm", "[tachycardia]"),
        (f"rate < {t.bradycardia_bpm:g} bpm", "[bradycardia]"),
    ]
    shape = [
        (f"min C < {t.aberrant_corr:g}", f"aberrant; [artifact]\nif min C < {t.artifact_corr:g}"),
        (f"min C < {t.mixed_corr:g}", "PVC/aberrant"),
        (f"max C < {t.pvc_corr:g}", "PVC"),
        (f"max C ≥ {t.alike_corr:g}", "unchanged"),
        (f"max A > {100 * t.aberrant_area:g}%", "aberrant"),
        (f"max A > {100 * t.mixed_area:g}%", "PVC/aberrant"),
        (f"min A > {100 * t.pvc_area:g}%", "PVC"),
    ]
    timing = [
        (
            f"RR > {t.block_rr_ms:g} ms, or both\nRR > {t.slow_rr_ms:g} ms and ≥ {t.block_ratio:g} RRp",
            "[AV block];\nAPC if normal",
        ),
        (
            f"RR < {t.short_rr_ms:g} ms\nand ≤ {t.fusion_ratio:g} RRp",
            f"[fusion];\nAPC if RR < {t.apc_rr_ms:g} ms",
        ),
        (
            f"RR < {t.short_rr_ms:g} ms",
            f"APC if RR < {t.apc_rr_ms:g} ms,\nor if normal and\nmin C < {t.apc_corr:g}",
        ),
        (f"RRp > {t.slow_rr_ms:g} ms\nand RR < {t.escape_ratio:g} RRp", "escape"),
        (
            f"10 ms < W < {t.premature_width_ratio:g} Wp\nand max A > {100 * t.premature_area:g}%",
            "premature if normal",
        ),
    ]
    return [
        [
            _Stage("1. Width", width, "normal"),
            _Stage("2. Rate", rate, "[normal]"),
            _Stage("3. Shape", shape, "unchanged"),
        ],
        [_Stage("4. Timing", timing, "unchanged")],
    ]


def _lines(branch: tuple[str, str]) -> float:
    return max(text.count("\n") for text in branch) + 1 + _PADDING


def _height(stage: _Stage) -> float:
    return _TITLE + sum(_lines(branch) + _GAP for branch in stage.branches) + 1 + _GAP


def _draw(axes: Axes, stage: _Stage, top: float) -> None:
    axes.text(0, top + _TITLE / 2, stage.title, va="center", weight="bold")
    top += _TITLE
    for branch in stage.branches:
        size = _lines(branch)
        middle = top + size / 2
        for text, start, end, colour in (
            (branch[0], 0, _QUESTION_END, "C0"),
            (branch[1], _ANSWER_START, 1, "C1"),
        ):
            axes.add_patch(Rectangle((start, top), end - start, size, color=colour, alpha=0.2, linewidth=0))
            axes.text((start + end) / 2, middle, text, ha="center", va="center", size="small")
        axes.text((_QUESTION_END + _ANSWER_START) / 2, middle, "→", ha="center", va="center")
        axes.plot([_TRUNK] * 2, [top + size, top + size + _GAP], color=style.ink(), linewidth=0.8)
        top += size + _GAP
    axes.text(0, top + 0.5, f"otherwise: {stage.otherwise}", va="center", size="small")
