"""`ecgbench monitor`: the live monitor in a terminal."""

import json
import math
import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ecgbench.cli.analyze import LAYOUT_HELP
from ecgbench.errors import InputError

if TYPE_CHECKING:
    from ecgbench.live import Monitor
    from ecgbench.live.sources import Source

_SOURCES = "A file, a record such as mitdb/100, 'example', a serial port, or - for standard input."
_METHODS = "gradl: each beat at once. sinabro: the phone case. default: as analyze, with alarms."
_VITALS = "{time}  HR {heart rate}  RMSSD {RMSSD}  "
_STATUS = {
    "gradl": _VITALS + "stress index {stress index}  beats {beats} ({abnormal} abnormal)",
    "sinabro": _VITALS + "stress index {stress index}  beats {beats}  {use case}",
    "default": _VITALS + "beats {beats} ({abnormal} abnormal)  alarms {alarms}  {activity}",
}
_SINABRO, _DEFAULT = "With --method sinabro", "With --method default"
_LOG_EVERY_S = 10


def monitor(
    source: Annotated[str, Argument(help=_SOURCES)],
    fs: Annotated[float | None, Option(metavar="HZ", help="Sampling rate. A stream needs it.")] = None,
    channel: Annotated[str | None, Option(help="A file's channel, or a stream's columns from 1.")] = None,
    speed: Annotated[float, Option(help="Of a replay, times real time; 0 is as fast as possible.")] = 1.0,
    duration: Annotated[float | None, Option(metavar="S", help="Stop after this much signal.")] = None,
    baud: Annotated[int, Option(help="Of a serial port.")] = 115_200,
    stall: Annotated[float, Option(metavar="S", help="A stream this long silent has a gap.")] = 1.0,
    history: Annotated[
        Path | None, Option(metavar="FILE", help="Add the events to this SQLite file.")
    ] = None,
    person: Annotated[str, Option(help="Whose history it is; earlier runs give the stress baseline.")] = "",
    use_case: Annotated[str, Option(help="What the person is doing; stored with each event.")] = "",
    app: Annotated[str, Option(help="The app in use; stored with each event.")] = "",
    as_json: Annotated[bool, Option("--json", help="Print each event, then the summary, as JSON.")] = False,
    layout: Annotated[str | None, Option(metavar="TEXT", help=LAYOUT_HELP)] = None,
    method: Annotated[str, Option(metavar="NAME", help=_METHODS)] = "gradl",
    usage: Annotated[
        Path | None, Option(metavar="FILE", help="A log of phone use.", rich_help_panel=_SINABRO)
    ] = None,
    calibration: Annotated[
        Path | None, Option(metavar="FILE", help="In place of holding still.", rich_help_panel=_SINABRO)
    ] = None,
    save_calibration: Annotated[
        Path | None, Option(metavar="FILE", help="Keep this run's calibration.", rich_help_panel=_SINABRO)
    ] = None,
    motion: Annotated[
        Path | None,
        Option(metavar="FILE", help="Acceleration from the same period.", rich_help_panel=_DEFAULT),
    ] = None,
    motion_layout: Annotated[
        str | None, Option(metavar="TEXT", help="As --layout, for that file.", rich_help_panel=_DEFAULT)
    ] = None,
    motion_columns: Annotated[
        str | None, Option(metavar="X,Y,Z", help="A stream's acceleration.", rich_help_panel=_DEFAULT)
    ] = None,
) -> None:
    """Follow an ECG as it arrives: beats, heart rate, HRV, a stress index and alarms. Ctrl-C ends it."""
    from ecgbench.live import Event, History, Monitor, Notice, Replay, open_source
    from ecgbench.live.monitor import check_method
    from ecgbench.live.readout import summary_lines
    from ecgbench.readers import read_ecg

    if duration is not None and not duration > 0:
        raise InputError(f"--duration is {duration}; give seconds above 0")
    if person and not (history or usage):
        raise InputError("--person names someone in a history; give --history too")
    check_method(
        method, usage=usage, calibration=calibration or save_calibration, motion=motion or motion_columns
    )
    if motion and motion_columns:
        raise InputError("there are two sources of motion; give --motion or --motion-columns")
    if motion_layout and not motion:
        raise InputError("--motion-layout describes a motion file; give --motion too")
    if usage and use_case:
        raise InputError("the usage log sets the use case; leave out --use-case")
    if layout and motion_columns:
        raise InputError(
            "--layout is for a file, and --motion-columns for a stream; give --motion with a file"
        )
    if save_calibration and save_calibration.exists():
        from ecgbench.live.calibration import load_calibrations

        load_calibrations(save_calibration)  # another kind of file is refused now, and not after the run
    store = History(history) if history else None
    baseline_ms = store.baseline_rmssd_ms(person) if store and person else None
    stream = (
        Replay(read_ecg(source, fs=fs, channel=channel, layout=layout), speed)
        if layout
        else open_source(
            source,
            fs=fs,
            channel=channel,
            speed=speed,
            baud=baud,
            stall_s=stall,
            motion_columns=motion_columns,
        )
    )
    try:
        files = _on_its_clock(stream, usage, person, motion, motion_layout)
        live = Monitor(
            stream.fs, baseline_rmssd_ms=baseline_ms, method=method, calibration=calibration, **files
        )
    except InputError:
        stream.close()
        raise
    live.use_case, live.app = use_case, app
    if as_json:
        live.listen(Event, lambda event: _say(live, _json(event.kind, vars(event))))
    status = None if as_json else _print_status(live)

    def warn(message: str) -> None:
        print(f"{live.time_s:.1f} s: {message}", file=sys.stderr, flush=True)
        if as_json:
            _say(live, _json(Notice.kind, vars(Notice(live.time_s, use_case, app, message))))

    # The summary is printed within the block, whose end raises an error if the history has lost events.
    with store.recording(live, stream.name, person, warn) if store else nullcontext(), _stopping(live):
        summary = live.run(stream, duration, status)
        if not summary["duration_s"]:
            raise InputError(
                f"{stream.name} gave no samples and {summary['bad_lines']} bad lines; send one number a "
                "line, or pick a column with --channel (and check a serial port's --baud)"
            )
        words = "\n" * sys.stdout.isatty() + "\n".join(summary_lines(summary))
        _say(live, _json("summary", summary) if as_json else words)
        if save_calibration:
            from ecgbench.live.calibration import save_calibrations

            save_calibrations(live.calibrations, save_calibration)


def _on_its_clock(
    stream: "Source", usage: Path | None, person: str, motion: Path | None, layout: str | None
) -> dict[str, Any]:
    """The usage log or the motion, with time 0 at the source's first sample."""
    from ecgbench.live import Replay

    origin_s = stream.recording.start_s if isinstance(stream, Replay) else None
    if motion:
        from ecgbench.readers.motion import read_motion

        return {"motion": read_motion(motion, origin_s=origin_s, layout=layout)}
    if usage:
        from ecgbench.live.phone import usage_episodes

        return {"usage": usage_episodes(usage, origin_s, person)}
    return {}


def _print_status(live: "Monitor") -> Callable[[], None]:
    """On a terminal one line is rewritten each second; a log gets a line every 10 s."""
    from ecgbench.live import Alarm, Notice
    from ecgbench.live.readout import Readout, alarm_text

    readout, on_terminal, due_s = Readout(live), sys.stdout.isatty(), 0
    step_s, width = (1, 79) if on_terminal else (_LOG_EVERY_S, 0)
    live.listen(Notice, lambda it: print(f"{it.time_s:.1f} s: {it.message}".ljust(width), file=sys.stderr))
    live.listen(Alarm, lambda it: _say(live, f"{it.time_s:.1f} s: alarm: {alarm_text(it)}".ljust(width)))

    def status() -> None:
        nonlocal due_s
        if live.time_s >= due_s + step_s:
            due_s = step_s * int(live.time_s / step_s)
            _say(
                live,
                _STATUS[live.method].format_map(readout.figures()).ljust(width),
                "\r" if on_terminal else "\n",
            )

    return status


def _json(kind: str, values: Mapping[str, Any]) -> str:
    plain = {
        name: (None if math.isnan(value) else round(value, 4)) if isinstance(value, float) else value
        for name, value in values.items()
    }
    return json.dumps({"event": kind} | plain)


def _say(live: "Monitor", text: str, end: str = "\n") -> None:
    try:
        print(text, end=end, flush=True)
    except BrokenPipeError:  # whoever was reading has left
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        live.stop()


@contextmanager
def _stopping(live: "Monitor") -> Iterator[None]:
    """Ctrl-C and a request to terminate end the run in good order, with its summary."""
    before = {each: signal.signal(each, lambda *_: live.stop()) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
