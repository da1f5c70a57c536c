"""The running system: one of three methods on a stream, behind Sinabro's listeners."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ecgbench.arrays import Floats, check_fs, check_signal
from ecgbench.beats import gradl
from ecgbench.errors import InputError, unknown
from ecgbench.live.causal import Causal
from ecgbench.live.events import Condition, Event, Listener
from ecgbench.live.outlet import Method, Outlet
from ecgbench.live.sources import Block, Source

if TYPE_CHECKING:
    from ecgbench.live.activity import MotionSource
    from ecgbench.live.calibration import CalibrationSource
    from ecgbench.live.phone import UsageSource
    from ecgbench.qrs.sinabro import Calibration

Kind = TypeVar("Kind", bound=Event)
METHODS = ("gradl", "sinabro", "default")
SETTINGS = replace(gradl.RELEARNING, longest_run=8)  # standing up must not be flagged for a minute
_MOST_CHANNELS = 32  # more rows than this are samples


class Monitor:
    """Turns samples into events, in constant memory. Use `run`, or `push` and `finish`.

    Parameters
    ----------
    fs : sampling rate in Hz.
    settings : of Gradl's classifier; by default our variant, which relearns its templates.
    baseline_rmssd_ms : the person's resting RMSSD. By default it is learnt from the start of the run.
    method : "gradl" classes each beat at once. "sinabro" is Kwon et al.'s phone case. "default" is
        `ecgbench.analyze` on the newest minutes, with Miao et al.'s alarms that follow the activity.
    calibration : for Sinabro: a saved file, another monitor's `calibrations`, or one `Calibration` for all
        electrodes. Without it, the first 30 s of holding still give one.
    usage : for Sinabro: a log of phone use, or `usage_episodes` of one. It then sets `use_case`.
    motion : for the default method: a motion file or a `Motion`, whose time 0 is the first sample's.

    Attributes
    ----------
    use_case, app : what the person is doing. Set them at any time; each event carries them.
    calibrations : Sinabro's, given or learnt, by pair of electrodes; for `save_calibrations`.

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
        self,
        fs: float,
        settings: gradl.Settings = SETTINGS,
        baseline_rmssd_ms: float | None = None,
        *,
        method: str = "gradl",
        calibration: "CalibrationSource" = None,
        usage: "UsageSource" = None,
        motion: "MotionSource" = None,
    ) -> None:
        if baseline_rmssd_ms is not None and not 0 < baseline_rmssd_ms < math.inf:
            raise InputError(f"the baseline RMSSD is {baseline_rmssd_ms}; give it in ms, above 0")
        check_method(method, calibration=calibration, usage=usage, motion=motion)
        self.fs, self.use_case, self.app, self.method = check_fs(fs), "", "", method
        self.qrs: Floats = np.empty(0)  # the newest complex of Gradl's method, band-passed
        self.calibrations: dict[str, Calibration] = {}
        self._out = Outlet(self, baseline_rmssd_ms)
        self.vitals = self._out.vitals
        self._method = self._make(settings, calibration, usage, motion)
        self._second, self._channels = 0, 0
        self._stopped = self._finished = False

    @property
    def time_s(self) -> float:
        """How much signal time has passed, gaps included."""
        return self.vitals.count / self.fs

    @property
    def delay_s(self) -> float:
        """How long after its second a heart rate or HRV may be sent."""
        return self._method.delay_s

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
        kind : a class of event, such as `Beat`, `Hrv` or `Alarm`, or `Event` for all.
        callback : takes the event. It runs in the monitor's thread.
        use_case, app : a name, or several.

        Returns
        -------
        The listener, to give to `remove`.
        """
        if not (isinstance(kind, type) and issubclass(kind, Event) and callable(callback)):
            raise InputError(
                "listen takes Beat, HeartRate, Hrv, Context, Notice, Grade, Activity, Alarm, Opportunity "
                "or Event, and then a function"
            )
        listener = Listener(kind, callback, use_case, app)
        # A new list, since another thread may be reading the old one.
        self._out.listeners = [*self._out.listeners, listener]
        return listener

    def remove(self, listener: Listener) -> None:
        """Stop calling a listener."""
        self._out.listeners = [each for each in self._out.listeners if each is not listener]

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
                self._out.totals["bad_lines"] += block.bad_lines
                if block.notice:
                    self._out.notice(block.notice)
                self._take(block, last - self.vitals.count)
                if after_block:
                    after_block()
        return self.finish()

    def stop(self) -> None:
        """Make `run` return. Safe from a listener, a signal handler or another thread."""
        self._stopped = True

    def push(self, chunk: ArrayLike, motion: ArrayLike | None = None) -> None:
        """Take any number of samples; NaN marks a missing one. Only latencies depend on the split.

        Parameters
        ----------
        chunk : one lead or, except for Gradl's method, a row a channel.
        motion : for the default method, rows of x, y and z of acceleration, with a column for each sample.
        """
        if self._finished:
            raise InputError("this monitor has finished; make a new one")
        leads = self._checked_leads(chunk)
        axes = None if motion is None else self._checked_motion(motion, leads.shape[1])
        at, step = 0, math.ceil(self._method.piece_s * self.fs)
        while at < leads.shape[1]:
            due = round((self._second + 1) * self.fs) - self.vitals.count
            stop = min(at + step, at + due, leads.shape[1])
            self._method.add(leads[:, at:stop].astype(float), None if axes is None else axes[:, at:stop])
            if stop - at == due:
                self._second += 1
                self._method.tick(self._second)
            at = stop

    def finish(self) -> dict[str, Any]:
        """Settle the last beats, and give the summary."""
        if not self._finished:
            self._finished = True
            self._method.finish()
            self._out.close_gap()
        return self.summary()

    def summary(self) -> dict[str, Any]:
        """The totals so far. The mean rate counts usable signal only; the latency leaves out search-back.

        Returns
        -------
        `duration_s`, `usable_pct`, `mean_hr_bpm`, `worst_latency_ms` and `missing_s`; the counts `beats`,
        `abnormal`, `gaps`, `bad_lines` and `listener_errors`; and `waveforms`, a count for each class.
        Sinabro adds `sensor_on_pct`, `opportunities` and `opportunities_with_hrv`. The default method adds
        `alarms`, a count for each kind, and `activities_pct`.
        """
        return self._out.summary() | self._method.summary()

    def _make(
        self,
        settings: gradl.Settings,
        calibration: "CalibrationSource",
        usage: "UsageSource",
        motion: "MotionSource",
    ) -> Method:
        """The other two methods are slow to import, and Gradl's can spare them."""
        if self.method == "sinabro":
            from ecgbench.live.calibration import load_calibrations
            from ecgbench.live.sinabro import Sinabro

            self.calibrations = load_calibrations(calibration)
            return Sinabro(self._out, self.calibrations, usage)
        if self.method == "default":
            from ecgbench.live.miao import Miao

            return Miao(self._out, motion)
        return Causal(self._out, settings)

    def _take(self, block: Block, most: int) -> None:
        takes_leads = block.leads is not None and self.method != "gradl"
        chunk = np.asarray(block.leads if takes_leads else block.samples)
        self.push(chunk[..., :most], None if block.motion is None else block.motion[:, :most])

    def _checked_leads(self, chunk: ArrayLike) -> Floats:
        first = chunk[0] if isinstance(chunk, list | tuple) and chunk else None
        has_rows = getattr(chunk, "ndim", 1) > 1 or isinstance(first, list | tuple | np.ndarray)
        is_table = has_rows and self.method != "gradl"
        leads = _rows(chunk, "the channels") if is_table else check_signal(chunk)[None]
        if leads.size:
            if len(leads) > _MOST_CHANNELS:
                raise InputError(f"the samples have shape {leads.shape}; give a row a channel")
            self._channels = self._channels or len(leads)
            if len(leads) != self._channels:
                raise InputError(
                    f"the channels went from {self._channels} to {len(leads)}; keep their number"
                )
        return leads

    def _checked_motion(self, motion: ArrayLike, samples: int) -> Floats:
        check_method(self.method, motion=motion)
        axes = _rows(motion, "the motion")
        if axes.shape != (len("xyz"), samples):
            raise InputError(f"the motion has shape {axes.shape}; give x, y and z rows of {samples} samples")
        return axes


def check_method(method: str, **options: object) -> None:
    """Refuse an unknown method, and an option that belongs to another."""
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    for name, value in options.items():
        owner = "default" if name.startswith("motion") else "sinabro"
        if value is not None and method != owner:
            raise InputError(
                f"the {method} method takes no {name.replace('_', ' ')}; choose the method {owner}"
            )


def _rows(values: ArrayLike, what: str) -> Floats:
    try:
        rows = np.asarray(values)
    except ValueError:
        rows = np.empty(0)
    if rows.ndim != 2 or rows.dtype.kind not in "fiu":
        raise InputError(f"{what} must be rows of numbers, all of one length")
    return rows
