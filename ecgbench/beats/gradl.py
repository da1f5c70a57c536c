"""Gradl et al.'s real-time beat classifier (IEEE EMBC 2012): detector, templates and tree on a stream."""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

from numpy.typing import ArrayLike

from ecgbench.arrays import Floats
from ecgbench.beats import gradl_tree
from ecgbench.beats.gradl_tree import LEARNING, NORMAL, Features, Thresholds
from ecgbench.beats.templates import ALIKE, RelearntTemplates, Templates
from ecgbench.qrs.pan_tompkins import SHAPE_REACH_S, PanTompkins, Qrs
from ecgbench.qrs.pan_tompkins_filters import LOW_PASS_S, ORIGINAL_LOW_PASS_S

_WINDOW_S = 0.4
_USUAL_INTERVALS = 9  # whose median is the usual interval


@dataclass(frozen=True)
class Settings:
    """The published method by default. `relearn`, `prematurity` and `longest_run` are ours.

    Parameters
    ----------
    tree : the limits of the decision tree.
    threshold_share : where the detector's threshold lies, from the noise level (0) to the signal level (1).
    steady_lobe : put R on the lobe of the usual polarity, rather than on each beat's larger lobe.
    relearn : average the templates, and learn them anew when no beat is called normal.
    prematurity : an interval under this share of the usual one is abnormal; 0 turns the rule off.
    longest_run : early beats in a row that do not yet count as the usual rhythm.
    low_pass_s : the length of the low-pass filter. Pan and Tompkins' own keeps normal beats above the tree's
        lower limit of width; a shorter one does not.
    app_width : take the width from R to the integrator's peak, as the authors' app does.
    """

    tree: Thresholds = field(default_factory=Thresholds)
    threshold_share: float = 0.25
    steady_lobe: bool = True
    relearn: bool = False
    prematurity: float = 0.0
    longest_run: int = 128
    low_pass_s: float = ORIGINAL_LOW_PASS_S
    app_width: bool = False


PUBLISHED = Settings()
RELEARNING = Settings(relearn=True, prematurity=0.85, low_pass_s=LOW_PASS_S)


class Beat(NamedTuple):
    """A classified beat. Until there are templates its waveform is `learning`."""

    sample: int
    waveform: str
    rhythm: str
    features: Features
    window: Floats  # 400 ms of band-passed signal around R
    searched_back: bool

    @property
    def abnormal(self) -> bool:
        return self.waveform not in (NORMAL, LEARNING)


def detector(fs: float, settings: Settings = PUBLISHED) -> PanTompkins:
    """Pan and Tompkins' detector with these settings. Its `scan` gives the complexes of a whole signal."""
    return PanTompkins(
        fs,
        settings.threshold_share,
        settings.steady_lobe,
        app_width=settings.app_width,
        low_pass_s=settings.low_pass_s,
    )


class GradlClassifier:
    """The method on a stream. Push chunks of any size; beats and classes do not depend on the split.

    Each complex goes through `measure`, `decide` and `learn`, which a notebook may also call one by one.

    Parameters
    ----------
    fs : sampling rate in Hz.
    settings : the published method by default.
    """

    def __init__(self, fs: float, settings: Settings = PUBLISHED) -> None:
        self._detector = detector(fs, settings)
        self._settings = settings
        lag = round(SHAPE_REACH_S * fs) - round(_WINDOW_S / 2 * fs)
        self.templates = RelearntTemplates(lag) if settings.relearn else Templates(lag)
        self._rr_ms: deque[float] = deque(maxlen=_USUAL_INTERVALS)
        self._previous, self._early_run = (math.nan, math.nan), 0

    def push(self, chunk: ArrayLike) -> list[Beat]:
        """Take the next samples.

        Parameters
        ----------
        chunk : samples of one lead. A missing sample is NaN.

        Returns
        -------
        The beats that can now be classified. Their `sample` counts from the start of the stream.
        """
        return [self.classify(qrs) for qrs in self._detector.push(chunk)]

    def flush(self) -> list[Beat]:
        """The beats still undecided at the end of the signal. Push nothing after this."""
        return [self.classify(qrs) for qrs in self._detector.flush()]

    def classify(self, qrs: Qrs) -> Beat:
        """Classify the next complex, and learn from it."""
        features = self.measure(qrs)
        return self.learn(qrs, features, *self.decide(features))

    def measure(self, qrs: Qrs) -> Features:
        """ArDiff and MaxCorr against the two templates, the width, and the intervals."""
        usual_ms = median(self._rr_ms) if self._rr_ms else math.nan
        return Features(
            *self.templates.compare(qrs.shape), qrs.width_ms, qrs.rr_ms, *self._previous, usual_ms
        )

    def decide(self, features: Features) -> tuple[str, str]:
        """The waveform class and the rhythm class, by the tree."""
        if self.templates.pair is None:
            return LEARNING, NORMAL
        if self._settings.relearn and max(features.max_corr) > ALIKE:
            features = features._replace(width_ms=math.nan)  # a beat like a template skips the width test
        waveform, rhythm = gradl_tree.decide(features, self._settings.tree)
        return "premature" if waveform == NORMAL and self._is_early(features) else waveform, rhythm

    def learn(self, qrs: Qrs, features: Features, waveform: str, rhythm: str) -> Beat:
        """Update the templates and the intervals, and give the finished beat."""
        early = self._is_early(features)
        self.templates.update(qrs.shape, features.max_corr, waveform == NORMAL, early)
        self._previous = qrs.width_ms, qrs.rr_ms
        self._early_run = self._early_run + 1 if early else 0
        in_early_run = 2 <= self._early_run <= self._settings.longest_run
        if not math.isnan(qrs.rr_ms) and not in_early_run:
            self._rr_ms.append(qrs.rr_ms)
        return Beat(
            qrs.sample, waveform, rhythm, features, self.templates.window(qrs.shape), qrs.searched_back
        )

    def _is_early(self, features: Features) -> bool:
        return features.rr_ms < self._settings.prematurity * features.usual_rr_ms


def classify(signal: ArrayLike, fs: float, settings: Settings = PUBLISHED) -> list[Beat]:
    """Find and classify the beats of a whole signal.

    Parameters
    ----------
    signal : one lead. A missing sample is NaN.
    fs : sampling rate in Hz.
    settings : the published method by default.

    Returns
    -------
    The beats in order, each with its `sample`, its `waveform` and `rhythm` classes, and `abnormal`.
    """
    classifier = GradlClassifier(fs, settings)
    return [classifier.classify(qrs) for qrs in detector(fs, settings).scan(signal)]
