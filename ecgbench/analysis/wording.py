"""A summary in words, for the terminal, the notebook and the PDF."""

from collections.abc import Mapping
from typing import Any

NOT_MEDICAL = "ecgbench is a research tool, not a medical device. Do not use this for diagnosis."


def printable(text: str) -> str:
    """A name without the control characters that would steer a terminal or break a line."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def clock(time_s: float) -> str:
    """A time from the start of the recording, as h:mm:ss."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def edits_text(summary: Mapping[str, Any]) -> str:
    """How many beats were edited, and how."""
    if not (count := summary.get("edited_beats")):
        return "no beats were edited"
    kinds = ", ".join(f"{number:,} {name}" for name, number in summary["edits"].items())
    return f"{count:,} {'beat was' if count == 1 else 'beats were'} edited ({kinds})"


def summary_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A heading and a line for each thing that there is to say."""

    def figures(forms: dict[str, str]) -> str:
        return ", ".join(forms[name].format(summary[name]) for name in forms if summary.get(name) is not None)

    def counts(name: str, form: str) -> str:
        return ", ".join(form.format(key, value) for key, value in (summary[name] or {}).items() if value)

    classes = counts("classes", "{1:,} {0}")
    hrv = {"sdnn_ms": "SDNN {:.1f} ms", "rmssd_ms": "RMSSD {:.1f} ms", "pnn50_pct": "pNN50 {:.1f}%"}
    bands = {"lf_ms2": "LF {:.0f} ms²", "hf_ms2": "HF {:.0f} ms²", "lf_hf": "LF/HF {:.2f}"}
    shares = {"usable_pct": "{:.0f}% usable", "heart_rate_pct": "{:.0f}% with a heart rate"}
    rhythms = {
        "atrial_fibrillation_pct": "atrial fibrillation {:.3g}% of the time with a heart rate",
        "ventricular_pct": "ventricular tachycardia, flutter or fibrillation {:.2g}% of the time",
    }
    beats = f"{summary['beats']:,}, of which usable: {classes or 'none'}"
    rows = [
        ("read as", "; ".join(summary["notes"])),
        ("length", f"{clock(summary['duration_s'])}, {figures(shares)}"),
        ("channels", counts("channels_pct", "{0} {1:.0f}%") if len(summary["channels_pct"]) > 1 else ""),
        ("beats", beats if summary["mean_hr_bpm"] else ""),
        ("edits", edits_text(summary) if summary.get("edited_beats") else ""),
        ("heart rate", figures({"mean_hr_bpm": "{:.1f} bpm"})),
        ("HRV", figures(hrv)),
        ("spectrum", figures(bands)),
        ("rhythm", figures({name: form for name, form in rhythms.items() if summary.get(name)})),
        ("events", counts("events", "{0} × {1:,}")),
        ("activity", counts("activities_pct", "{0} {1:.0f}%")),
        *(("warning", warning) for warning in summary["warnings"]),
    ]
    return [(heading, printable(line)) for heading, line in rows if line]


def summary_text(summary: Mapping[str, Any]) -> str:
    """The summary as a few lines under the recording's name."""
    lines = (f"  {heading:<11}{line}" for heading, line in summary_rows(summary))
    return "\n".join([printable(summary["name"]), *lines])
