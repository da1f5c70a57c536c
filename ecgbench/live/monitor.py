"""The running system: Gradl's beat classifier on a stream, behind Sinabro's listeners."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, check_fs, check_signal
from ecgbench.beats import gradl
from ecgbench.errors import InputError
from ecgbench.live.events import Beat, Condition, Context, Event, HeartRate, Hrv, Listener, Notice
from ecgbench.live.sources import CHUNK_S, Source
from ecgbench.live.vitals import StressIndex, Vitals

Kind = TypeVar("Kind", bound=Event)
SETTINGS = replace(gradl.RELEARNING, longest_run=8)  # standing up must not be flagged for a minute
_SHORTEST_NOTICED_GAP_S = 0.1


class Monitor:
    """Turns samples into events, in constant memory. Use `run`, or `push` and `finish`.

    Parameters
    ----------
    fs : sampling rate in Hz.
    settings : of Gradl's classifier; by default our variant, which relearns its templates.
    baseline_rmssd_ms : the person's resting RMSSD. By default it is learnt from the start of the run.

    Attributes
    ----------
    use_case, app : what the person is doing. Set them at any time; each event carries them.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Replay
    >>> recording = simulate(20, 250)
    >>> summary = Monitor(recording.fs).run(Replay(recording, speed=0))
    >>> summary["duration_s"], summary["usable_pct"], summary["abnormal"]
    (20.0, 100.0, 0)
    """

    def __init__(
        self, fs: float, settings: gradl.Settings = SETTINGS, baseline_rmssd_ms: float | None = None
    ) -> None:
        if baseline_rmssd_ms is not None and not 0 < baseline_rmssd_ms < math.inf:
            raise InputError(f"the baseline RMSSD is {baseline_rmssd_ms}; give it in ms, above 0")
        self.fs, self.use_case, self.app = check_fs(fs), "", ""
        self.vitals = Vitals(self.fs)
        self.qrs: Floats = np.empty(0)  # the newest complex, band-passed
        self._classifier = gradl.GradlClassifier(self.fs, settings)
        self._stress = StressIndex(baseline_rmssd_ms)
        self._listeners: list[Listener] = []
        self._waveforms: Counter[str] = Counter()
        self._totals: Counter[str] = Counter()
        self._rr_sum_ms = self._worst_latency_ms = 0.0
        self._second, self._missing_run = 0, 0
        self._stopped = self._finished = False
        self._was_usable = True

    @property
    def time_s(self) -> float:
        """How much signal time has passed, gaps included."""
        return self.vitals.count / self.fs

    def listen(
        self,
        kind: type[Kind],
        callback: Callable[[Kind], object],
        *,
        use_case: Condition = None,
        app: Condition = None,
    ) -> Listener:
        """Call `callback` with each event of a kind, during the use cases and apps named (by default all).

        A callback that raises is reported in one `Notice`, stays registered, and stops nothing.

        Parameters
        ----------
        kind : `Beat`, `HeartRate`, `Hrv`, `Context`, `Notice`, or `Event` for all.
        callback : takes the event. It runs in the monitor's thread.
        use_case, app : a name, or several.

        Returns
        -------
        The listener, to give to `remove`.
        """
        if not (isinstance(kind, type) and issubclass(kind, Event) and callable(callback)):
            raise InputError(
                "listen takes Beat, HeartRate, Hrv, Context, Notice or Event, and then a function"
            )
        listener = Listener(kind, callback, use_case, app)
        self._listeners = [*self._listeners, listener]  # a new list, since another thread may be reading it
        return listener

    def remove(self, listener: Listener) -> None:
        """Stop calling a listener."""
        self._listeners = [each for each in self._listeners if each is not listener]

    def run(
        self, source: Source, duration_s: float | None = None, after_block: Callable[[], object] | None = None
    ) -> dict[str, Any]:
        """Follow a source to its end, for `duration_s` of signal, or until `stop`.

        Parameters
        ----------
        source : from `open_source`, or a `Replay`, at the monitor's rate. It is closed afterwards.
        duration_s : seconds of signal, gaps included.
        after_block : called after each read, even an empty one; for a display.

        Returns
        -------
        The totals, as from `summary`.
        """
        with closing(source):
            if source.fs != self.fs:
                raise InputError(f"{source.name} is at {source.fs:g} Hz; make the monitor with that rate")
            last = round(min(math.inf if duration_s is None else duration_s * self.fs, 2**62))
            while not self._stopped and self.vitals.count < last and (block := source.read()) is not None:
                self._totals["bad_lines"] += block.bad_lines
                if block.notice:
                    self._notice(block.notice)
                self.push(block.samples[: last - self.vitals.count])
                if after_block:
                    after_block()
        return self.finish()

    def stop(self) -> None:
        """Make `run` return. Safe from a listener, a signal handler or another thread."""
        self._stopped = True

    def push(self, chunk: ArrayLike) -> None:
        """Take any number of samples; NaN marks a missing one. Only latencies depend on the split."""
        if self._finished:
            raise InputError("this monitor has finished; make a new one")
        samples, step = check_signal(chunk).astype(float), math.ceil(CHUNK_S * self.fs)
        while len(samples):
            due = round((self._second + 1) * self.fs) - self.vitals.count
            piece, samples = samples[: min(step, due)], samples[min(step, due) :]
            self._watch_gaps(piece)
            self.vitals.add(piece)
            for beat in self._classifier.push(piece):
                self._report(beat)
            if len(piece) == due:
                self._tick()

    def finish(self) -> dict[str, Any]:
        """Settle the last beats, and give the summary."""
        if not self._finished:
            self._finished = True
            for beat in self._classifier.flush():
                self._report(beat)
            self._close_gap()
        return self.summary()

    def summary(self) -> dict[str, Any]:
        """The totals so far. The mean rate counts usable signal only; the latency leaves out search-back.

        Returns
        -------
        `duration_s`, `usable_pct`, `mean_hr_bpm`, `worst_latency_ms` and `missing_s`; the counts `beats`,
        `abnormal`, `gaps`, `bad_lines` and `listener_errors`; and `waveforms`, a count for each class.
        """
        totals = self._totals
        return {
            "duration_s": self.time_s,
            "usable_pct": 100 * totals["usable_s"] / totals["judged_s"] if totals["judged_s"] else math.nan,
            "beats": self._waveforms.total(),
            "abnormal": totals["abnormal"],
            "mean_hr_bpm": 60_000 * totals["intervals"] / self._rr_sum_ms if self._rr_sum_ms else math.nan,
            "waveforms": dict(self._waveforms.most_common()),
            "worst_latency_ms": self._worst_latency_ms or math.nan,
            "gaps": totals["gaps"],
            "missing_s": totals["missing"] / self.fs,
            "bad_lines": totals["bad_lines"],
            "listener_errors": totals["listener_errors"],
        }

    def _report(self, found: gradl.Beat) -> None:
        time_s, rr_ms = found.sample / self.fs, found.features.rr_ms
        latency_ms = 1000 * (self.time_s - time_s)
        what = (rr_ms, found.waveform, found.rhythm, found.abnormal, latency_ms, found.searched_back)
        beat = Beat(time_s, self.use_case, self.app, *what)
        self.vitals.beats.append(beat)
        self.qrs = found.window
        self._waveforms[beat.waveform] += 1
        self._totals["abnormal"] += beat.abnormal
        if not beat.searched_back:
            self._worst_latency_ms = max(self._worst_latency_ms, latency_ms)
        if self.vitals.usable and rr_ms > 0:
            self._totals["intervals"] += 1
            self._rr_sum_ms += rr_ms
        self._send(beat)

    def _tick(self) -> None:
        self._second += 1
        time_s, vitals = float(self._second), self.vitals
        vitals.tick(self._second)
        if vitals.usable is not None:
            self._totals.update(judged_s=1, usable_s=int(vitals.usable))
            if vitals.usable != self._was_usable:
                self._was_usable = vitals.usable
                self._notice(
                    "the ECG is usable again" if vitals.usable else "no usable ECG: check the electrodes"
                )
        if (hr_bpm := vitals.heart_rate_bpm()) is not None:
            self._send(HeartRate(time_s, self.use_case, self.app, hr_bpm))
        if (hrv := vitals.hrv()) is not None:
            self._send(Hrv(time_s, self.use_case, self.app, **hrv))
            if (index := self._stress.update(hrv["rmssd_ms"])) is not None and self._stress.baseline_rmssd_ms:
                self._send(Context(time_s, self.use_case, self.app, index, self._stress.baseline_rmssd_ms))

    def _watch_gaps(self, piece: Floats) -> None:
        if self._missing_run or not math.isfinite(piece.sum()):
            for present in np.isfinite(piece).tolist():
                if present:
                    self._close_gap()
                else:
                    self._missing_run += 1

    def _close_gap(self) -> None:
        missing, self._missing_run = self._missing_run, 0
        self._totals.update(gaps=int(missing > 0), missing=missing)
        if missing >= _SHORTEST_NOTICED_GAP_S * self.fs:
            self._notice(f"a gap of {missing / self.fs:.1f} s")

    def _notice(self, message: str) -> None:
        self._send(Notice(self.time_s, self.use_case, self.app, message))

    def _send(self, event: Event) -> None:
        for listener in self._listeners:
            try:
                if listener.wants(event):
                    listener.callback(event)
            except Exception as error:
                listener.failures += 1
                self._totals["listener_errors"] += 1
                if listener.failures == 1:
                    self._notice(f"a listener of {event.kind} events raised {type(error).__name__}: {error}")
