"""What the monitor reports, and the listeners that receive it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, ClassVar

Condition = str | Collection[str] | None


@dataclass(frozen=True)
class Event:
    """What all events share. A listener for `Event` receives every kind.

    Attributes
    ----------
    time_s : signal time in seconds from the start of the run.
    use_case, app : what the person was doing, as set on the monitor.
    kind : the event's name in JSON, and its table in a history.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor, events = Monitor(250), []
    >>> _ = monitor.listen(Event, events.append)
    >>> monitor.push(simulate(10, 250).signal)
    >>> sorted({event.kind for event in events})
    ['beat', 'heart_rate']
    """

    kind: ClassVar[str] = "event"
    time_s: float
    use_case: str
    app: str


@dataclass(frozen=True)
class Beat(Event):
    """A beat, whose R wave is at `time_s`.

    Attributes
    ----------
    rr_ms : the interval from the beat before; NaN after a gap.
    waveform, rhythm : its classes by Gradl's rules. With the default method, the class of `analyze` (N, S,
        V, F or Q), and 'atrial fibrillation' or ''. With Sinabro, 'detected' or 'interpolated', and ''.
    abnormal : whether either class is abnormal.
    latency_ms : signal time from the R wave to this report.
    searched_back : whether the detector found it late, on looking back.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor, beats = Monitor(250), []
    >>> _ = monitor.listen(Beat, beats.append)
    >>> monitor.push(simulate(20, 250).signal)
    >>> beats[-1].waveform, beats[-1].abnormal
    ('normal', False)
    """

    kind = "beat"
    rr_ms: float
    waveform: str
    rhythm: str
    abnormal: bool
    latency_ms: float
    searched_back: bool


@dataclass(frozen=True)
class HeartRate(Event):
    """The mean rate of the last 10 s, ectopic beats included. Sent each second while the ECG is usable.

    Attributes
    ----------
    hr_bpm : beats a minute.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor, rates = Monitor(250), []
    >>> _ = monitor.listen(HeartRate, rates.append)
    >>> monitor.push(simulate(10, 250).signal)
    >>> [rate.time_s for rate in rates[-3:]]
    [8.0, 9.0, 10.0]
    """

    kind = "heart_rate"
    hr_bpm: float


@dataclass(frozen=True)
class Hrv(Event):
    """HRV of the normal beats in the last 30 s, sent each second. What cannot be measured is NaN.

    Attributes
    ----------
    sdnn_ms, rmssd_ms, pnn50_pct, lf_ms2, hf_ms2, lf_hf : as in `ecgbench.hrv_metrics`.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor, windows = Monitor(250), []
    >>> _ = monitor.listen(Hrv, windows.append)
    >>> monitor.push(simulate(32, 250).signal)
    >>> [window.time_s for window in windows]
    [30.0, 31.0, 32.0]
    """

    kind = "hrv"
    sdnn_ms: float
    rmssd_ms: float
    pnn50_pct: float
    lf_ms2: float
    hf_ms2: float
    lf_hf: float


@dataclass(frozen=True)
class Context(Event):
    """An index, not a diagnosis: 0 at the person's baseline RMSSD, and 1 more each time that RMSSD halves.

    Attributes
    ----------
    stress_index : log2(baseline RMSSD / RMSSD).
    baseline_rmssd_ms : the person's resting RMSSD, given or learnt.
    source : the paper that the index rests on.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor, contexts = Monitor(250, baseline_rmssd_ms=200), []
    >>> _ = monitor.listen(Context, contexts.append)
    >>> monitor.push(simulate(32, 250).signal)
    >>> contexts[-1].stress_index > 1  # RMSSD is under half of that baseline
    True
    """

    kind = "context"
    source: ClassVar[str] = (
        "RMSSD over 30 s as a marker of mental stress: Salahuddin, Cho, Jeong & Kim, IEEE EMBC 2007, 4656"
    )
    stress_index: float
    baseline_rmssd_ms: float


@dataclass(frozen=True)
class Notice(Event):
    """A stall, a disconnection, a gap, a change in signal quality, or a listener's failure.

    Attributes
    ----------
    message : what happened, in words.

    Examples
    --------
    >>> from ecgbench.live import Monitor
    >>> monitor = Monitor(250)
    >>> _ = monitor.listen(Notice, lambda notice: print(notice.message))
    >>> monitor.push([0.0, *[float("nan")] * 500, 0.0])
    a gap of 2.0 s
    """

    kind = "notice"
    message: str


@dataclass(frozen=True)
class Grade(Event):
    """What a window of about 10 s, which ends at `time_s`, is good for. From the default method.

    Attributes
    ----------
    start_s, grade, quality, hr_bpm : as in the `windows` of `ecgbench.analyze`.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor = Monitor(250, method="default")
    >>> _ = monitor.listen(Grade, lambda window: print(window.time_s, window.grade))
    >>> monitor.push(simulate(20, 250).signal)
    10.0 everything
    """

    kind = "grade"
    start_s: float
    grade: str
    quality: float
    hr_bpm: float


@dataclass(frozen=True)
class Activity(Event):
    """The wearer's activity from `time_s` on. From the default method with motion, at each change.

    Attributes
    ----------
    activity : 'rest', 'walking' or 'running'; 'unknown' while there is no motion.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.data.motion import simulate_motion
    >>> from ecgbench.live import Monitor
    >>> monitor = Monitor(250, method="default")
    >>> _ = monitor.listen(Activity, lambda event: print(event.activity))
    >>> monitor.push(simulate(20, 250).signal, motion=simulate_motion("running", 20, 250)["acc"])
    running
    """

    kind = "activity"
    activity: str


@dataclass(frozen=True)
class Alarm(Event):
    """A rhythm event of `ecgbench.analyze`, raised once, at `time_s`. From the default method.

    Attributes
    ----------
    rhythm : the kind of event, such as 'tachycardia' or 'pause'.
    start_s, end_s, rate_bpm : its start, and its end and mean rate as far as it had come.
    activity, limit_bpm : the activity in its first interval, and the tachycardia limit then in force.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor = Monitor(250, method="default")
    >>> _ = monitor.listen(Alarm, lambda alarm: print(alarm.rhythm, alarm.limit_bpm))
    >>> monitor.push(simulate(20, 250, hr_bpm=130).signal)
    tachycardia 100.0
    """

    kind = "alarm"
    rhythm: str
    start_s: float
    end_s: float
    rate_bpm: float
    activity: str
    limit_bpm: float


@dataclass(frozen=True)
class Opportunity(Event):
    """A time in which Sinabro's sensor was on, sent as it ends at `time_s`.

    Attributes
    ----------
    start_s : when the sensor came on.
    pair : the electrodes that it took, such as 'b-c'.
    hrv_windows : how many `Hrv` events it gave.

    Examples
    --------
    >>> from ecgbench.data import simulate
    >>> from ecgbench.live import Monitor
    >>> monitor = Monitor(250, method="sinabro")
    >>> _ = monitor.listen(Opportunity, lambda chance: print(chance.pair, chance.time_s))
    >>> monitor.use_case = "typing"
    >>> monitor.push(simulate(20, 250, leads=4).signals)
    >>> _ = monitor.finish()
    b-c 20.0
    """

    kind = "opportunity"
    start_s: float
    pair: str
    hrv_windows: int


@dataclass(eq=False)
class Listener:
    """A callback for one kind of event, under a condition."""

    wanted: type[Event]
    callback: Callable[[Any], object]
    use_case: Condition = None
    app: Condition = None
    failures: int = 0

    def wants(self, event: Event) -> bool:
        conditions = ((self.use_case, event.use_case), (self.app, event.app))
        return isinstance(event, self.wanted) and all(
            names is None or now in ([names] if isinstance(names, str) else names)
            for names, now in conditions
        )
