"""The confusion matrix and the ROC of a training's held-out predictions, for any classes."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.metrics import auc, roc_curve

from ecgbench.errors import unknown
from ecgbench.workbench import style

HeldOut: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]
_DARK_SHARE = 0.55  # a cell above this takes white text
_UPRIGHT_LETTERS = 24  # class names that fit side by side under a matrix
_DASHES = ("-", "--", ":", "-.")


def plot_confusion(held_out: HeldOut, classes: Sequence[str] | None = None, axes: Any = None) -> Figure:
    """Counts of examples by true and called class, shaded by their share of the true class.

    Parameters
    ----------
    held_out : a training's `held_out`, or several by name, which get a panel each.
    classes : their order; alphabetical by default.
    axes : your own, one a panel.

    Returns
    -------
    The figure.
    """
    tables = _by_name(held_out)
    present = sorted({name for table in tables.values() for name in {*table.label, *table.called}})
    order = [name for name in classes or () if name in present]
    order += [name for name in present if name not in order]
    figure, panels = style.subplots(1, len(tables), height=1.3 + 0.35 * len(order), axes=axes)
    if axes is None and style.is_narrow():
        figure.set_figheight(len(tables) * (1.1 + 0.3 * len(order)))
    names = [str(name) for name in order]
    slant = {"rotation": 35, "ha": "right"} if len(order) * max(map(len, names)) > _UPRIGHT_LETTERS else {}
    for panel, (title, table) in zip(np.ravel(panels), tables.items(), strict=True):
        counts = pd.crosstab(table.label, table.called).reindex(index=order, columns=order, fill_value=0)
        shares = counts.div(counts.sum(axis=1).clip(lower=1), axis=0).to_numpy()
        panel.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        for (row, column), count in np.ndenumerate(counts.to_numpy()):
            colour = "white" if shares[row, column] > _DARK_SHARE else "black"
            panel.text(column, row, f"{count}", ha="center", va="center", color=colour, size="small")
        panel.set_xticks(range(len(order)), names, **slant)
        panel.set_yticks(range(len(order)), names)
        panel.set(xlabel="called", ylabel="labelled", title=title)
    return figure


def plot_roc(held_out: HeldOut, positive: str | None = None, axes: Any = None) -> Figure:
    """Each class against the rest, with the area under the curve and a dot where the classifier works.

    Parameters
    ----------
    held_out : a training's `held_out`, or several by name. They should hold the same examples.
    positive : the one class to draw. By default the first of two classes, or each of more.
    axes : your own.

    Returns
    -------
    The figure.
    """
    tables = _by_name(held_out)
    classes = sorted({name for table in tables.values() for name in table.label})
    if positive is not None and positive not in classes:
        raise unknown("class", positive, classes)
    drawn = [positive] if positive is not None else classes[:1] if len(classes) == 2 else classes
    figure, panel = style.subplots(height=2.8 + 0.1 * len(tables) * len(drawn), axes=axes)
    for k, (title, table) in enumerate(tables.items()):
        for n, name in enumerate(drawn):
            is_one, is_called = table.label == name, table.called == name
            if is_one.all() or not is_one.any():
                continue
            false, true, _ = roc_curve(is_one, table[f"p_{name}"])
            colour, dashes = (f"C{k}", "-") if len(drawn) == 1 else (f"C{n}", _DASHES[k % len(_DASHES)])
            words = ", ".join(filter(None, [title, str(name) if len(drawn) > 1 else ""]))
            label = f"{words}{': ' if words else ''}AUC {auc(false, true):.3f}"
            panel.plot(100 * false, 100 * true, color=colour, linestyle=dashes, label=label)
            panel.plot(100 * is_called[~is_one].mean(), 100 * is_called[is_one].mean(), "o", color=colour)
    what = drawn[0] if len(drawn) == 1 else "the class"
    others = min(set(classes) - {what}) if len(classes) == 2 else "others"
    panel.set(xlim=(-2, 100), ylim=(0, 102), xlabel=f"{others} called {what} (%)", ylabel=f"{what} found (%)")
    style.legend(panel)
    return figure


def _by_name(held_out: HeldOut) -> Mapping[str, pd.DataFrame]:
    return {"": held_out} if isinstance(held_out, pd.DataFrame) else held_out
