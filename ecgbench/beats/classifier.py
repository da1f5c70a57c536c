"""AAMI beat classes from one lead, by a learnt model."""

import os

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Ints, Strings, check_fs, check_signal
from ecgbench.beats.dominant import stretches
from ecgbench.beats.features import describe
from ecgbench.beats.learners import CLASSES, class_scores
from ecgbench.errors import InputError
from ecgbench.models import Model, load_model
from ecgbench.parallel import one_blas_thread


@one_blas_thread()
def classify_beats(
    signal: ArrayLike, fs: float, beats: ArrayLike, model: Model | str | os.PathLike[str] | None = None
) -> Strings:
    """The AAMI class of each beat: N, S (supraventricular), V (ventricular), F (fusion) or Q (unknown).

    Parameters
    ----------
    signal : one lead, in any unit and either polarity. Missing samples are NaN.
    fs : sampling rate in Hz.
    beats : sample indices, each anywhere on its QRS complex, such as those of `detect_beats`.
    model : a file from ``ecgbench train beats``; by default the bundled model.

    Returns
    -------
    One letter a beat. Q marks a beat whose QRS is missing or flat, and every beat where there are fewer
    than five to form a template from.

    Notes
    -----
    Each beat is compared with the recording's own dominant beat and local rhythm. The dominant beat is
    a weighted average, as in the WABS step of Miao et al. (2015); their MLE step is left out, because
    its equations are not given, and a learnt model takes the place of their rules.
    """
    samples, fs = check_signal(signal), check_fs(fs)
    marks, order = np.unique(_check_beats(beats, len(samples)), return_inverse=True)
    arrays = load_model("beats", model).arrays
    classes = np.full(len(marks), "Q")
    for stretch in stretches(samples, fs, marks):
        columns = describe(stretch)
        if list(columns) != list(arrays.get("features", [])):
            raise InputError("the beat model was made for other features; run 'ecgbench train beats' again")
        scores = class_scores(np.array(list(columns.values()), dtype=np.float32).T[stretch.core], arrays)
        classes[stretch.index[stretch.core]] = CLASSES[scores.argmax(axis=1)]
    return classes[order]


def _check_beats(beats: ArrayLike, samples: int) -> Ints:
    try:
        marks = np.asarray(beats)
    except ValueError as error:
        raise InputError("the beats are not one list; give a sample index a beat") from error
    if marks.ndim != 1 or marks.dtype.kind not in "fiu" or (marks != np.rint(marks)).any():
        raise InputError("the beats must be one list of whole sample indices; for seconds, round(times * fs)")
    if len(marks) and not 0 <= marks.min() <= marks.max() < samples:
        raise InputError(
            f"the beats run from sample {marks.min():.0f} to {marks.max():.0f}, but the signal has {samples} "
            "samples; give indices into this signal"
        )
    return marks.astype(np.int64)
