"""What the words in a file's header mean: units, the roles of columns, and a stated sampling rate."""

import re
import unicodedata

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
HERTZ = r"(?:hz|hertz\w*|herc\w*|herz|hertsi\w*|гц|герц\w*|ヘルツ|赫\w?|헤르츠|هرتز|הרץ|χερτζ|เฮิรตซ์|sps)"

_SECOND = r"(?:s|secs?|seconds?|sek|sekunden?|secondes?|seg|segundos?|secondi)"
_UNITS = {
    "s": rf"{_SECOND}|с|сек|秒",
    "ms": rf"m(?:illi)?{_SECOND}|millis|мс|毫秒|ミリ秒",
    "us": rf"(?:a?[uμ]|mi[ck]ro){_SECOND}|micros",
    "ns": rf"n(?:ano)?{_SECOND}|nanos",
    "min": r"mins?|minutes?|minuten",
    "h": r"hrs|hours?",
    "V": r"v|volts?|в",
    "mV": r"mv|m(?:illi)?volts?|мв|毫伏",
    "uV": r"(?:a?[uμ\ufffd]|mi[ck]ro)(?:v|volts?)|мкв|微伏",
    "nV": r"nv|nanovolts?",
}
_OTHER_UNITS = (
    r"m?g|m/s(?:\^?2|/s)|m/\(s\^2\)|(?:rad|deg|°)/s(?:ec)?|dps|[uμm]t|gauss|bpm|1/min|%|°c|k?ohms?|mmhg"
)
_NO_UNITS = r"no.?units?|a\.?u\.?|adu|lsb|counts|units?|n/a|-|local.flux|[ymdhs:/. -]{5,}\w*"

# The first that matches is a column's role, so `ECG_Timestamp` is a time and `ECG_Status` is not ECG.
_ROLES = (
    (
        "time",
        r"time|\b(?:t|ts|date|clock|elapsed|epoch|unix|utc|datum|temps|tiempo|tempo|tijd|tid|czas|cas"
        r"|aika|zaman|hora|heure)\b|zeit|время|时间|時間|時刻|시간",
    ),
    (
        "intervals",
        r"\b(?:r ?r[is]?|r to r|nni?|ibis?|ppi|pp interval|inter ?beat)\b"
        r"|(?<!breathing )\bintervall?\w?\b|rrinterval|интервал",
    ),
    (
        "other",
        r"\b(?:acc|gyr|resp|temp|batt|annot|event|trig|status|qualit|press|breath|pleth|puls"
        r"|eeg|eog|eda|gsr|ppg|bvp|spo|sao|label|peak|flow|activ|imped|noise|phase|magne|beschleun|atmung)"
        r"|\bmark(?! [a-z])"
        r"|\b(?:hrv?|bpm|heart ?rate|herzfrequenz|mag|abp|art|bp|cvp|pap|lead ?off|lod?|ecgto ?hr|fs|rate)\b",
    ),
    (
        "ecg",
        r"e[ck]g|[ck]ardiogra|\b(?:lead|ableitung|derivation|i{1,3}|av[rlf]|v ?[1-9]|ml ?i{1,3})\b"
        r"|^cardiac$|\b(?:mcl|cm ?5|l[la] [rl]a)\b|экг|отведение|心电|心電|심전도",
    ),
    # Less telling than the name of a lead, so after it.
    ("other", r"\b(?:emg|n?seq|index|counter|packet|id)\b"),
)
_PERSONAL = re.compile(
    r"(?<!unit)(?<!channel)(?<!channel.)name|\bnom|naam|navn|namn|patient|pacient|paziente|subject|proband"
    r"|birth|\bdob\b|geb(?:urt|oorte)|naissance|nacimiento"
    r"|nasci|имя|фио|пациент|рожден|姓名|名前|氏名|生年|出生|이름"
)
_RATE_WORDS = (
    r"(?:sampl\w*[ _-]?(?:rate|freq)\w*|abtast\w+|messrate|echantillonnage|muestreo|amostragem|campionamento"
    r"|дискретизации|采样率|(?<![a-z])(?:fs|sfreq|srate)(?![a-z]))"
)
_FILTERS = r"filt|\b[lh]pf?\b|pass|notch|mains|line|band|cut|netz"
_NOT_RATES = rf"{_FILTERS}|acc|gyr|resp|ppg"
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"


def plain(text: str) -> str:
    """Lower case, without accents or typographic forms."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


def known_unit(text: str) -> str | None:
    """A time or voltage unit in its short form, another unit as it stands, or None if `text` is no unit."""
    word = plain(text).strip(" ()[]*").replace(" ", "")
    for unit, spellings in _UNITS.items():
        if re.fullmatch(spellings, word):
            return unit
    return word if re.fullmatch(_OTHER_UNITS, word) else "" if re.fullmatch(_NO_UNITS, word) else None


def unit_in_name(name: str) -> str:
    """The unit in a name such as `EKG (µV)`, `time_s` or `timestampMs`; '' if there is none."""
    name = unicodedata.normalize("NFKC", name)
    if bracketed := re.search(r"[(\[]([^(\[]+)[)\]]\s*$", name):
        return known_unit(bracketed[1]) or ""
    words = re.split(r"[\s_/,.-]+|(?<=[a-z]{2})(?=[A-Z])", name.strip())
    if re.fullmatch(r"(?i)(ecg|lead) v", " ".join(words)) and "_" not in name:  # a chest lead, not volts
        return ""
    return known_unit(name) or known_unit("".join(words[-2:])) or known_unit(words[-1]) or ""


def role(name: str, unit: str = "") -> str:
    """`time`, `intervals`, `ecg` or `other`, by a column's name and unit; '' if they do not tell."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z]{2})(?=\d)", " ", name)
    words = re.sub(r"[\W_]+", " ", plain(spaced))
    if re.search(r"\b(?:l[la] [rl]a|vx rl)\b", words):  # a pair of electrodes outweighs a device's name
        words = words[words.find("ecg") :] if "ecg" in words else words
    found = next((key for key, pattern in _ROLES if re.search(pattern, words)), "")
    if re.fullmatch(r"[io]\d", words) or (unit and unit not in SECONDS | MILLIVOLTS and found != "time"):
        return "other"
    return found


def is_personal(text: str) -> bool:
    """Whether a header cell is the key to a person's name or birth date."""
    return bool(_PERSONAL.search(plain(text)))


def is_rate_name(name: str) -> bool:
    """Whether a variable or column of this name holds the sampling rate."""
    return bool(re.search(rf"{_RATE_WORDS}|(?:^|\.)(?:sr|sf|rate|freq|frequency|hz)$", plain(name)))


def stated_rates_hz(lines: list[str]) -> list[float]:
    """The different sampling rates that the lines above a table state."""
    lines = [re.sub(r"(?<=\d)[ ](?=\d{3}\b)", "", plain(line)) for line in lines]
    others = [line for line in lines if not re.search(_NOT_RATES, line)]
    named = rf"{_RATE_WORDS}(?:[ _(\[]+{HERTZ})?[^\w\0]*{_NUMBER}\s*(khz)?"
    bare = rf"(?<![\d.-]){_NUMBER}\s*(?:(khz)|{HERTZ}|samples?/s\w*)(?![a-z])"
    for pattern, where in ((named, others), (named, lines), (bare, others)):
        rates = {_hertz(n, kilo) for n, kilo in re.findall(pattern, "\0".join(where))}
        if rates := rates - ({50, 60} if pattern == bare else set()):  # the mains
            return sorted(rates)
    period = rf"(?:(?:interval|period|delta.?[tx])\W*{_NUMBER}\s*(\w+))|{_NUMBER}\s*(\w+)/sample"
    if any("sample interval" in line for line in lines):  # as a column's name, with the period below it
        others = [f"interval {line}" for line in others]
    steps = [(a or c, known_unit(b or d) or "") for a, b, c, d in re.findall(period, "\n".join(others))]
    return sorted({1 / (_number(n) * SECONDS[unit]) for n, unit in steps if unit in SECONDS and _number(n)})


def stated_motion_rates_hz(lines: list[str]) -> list[float]:
    """The same for a motion sensor, which may well run at 50 or 60 Hz, and whose line may name it."""
    if own := [line for line in lines if re.search(rf"acc.*\d\s*{HERTZ}", plain(line))]:
        lines = own
    named = [re.sub(rf"(?:\bat|acc[^\d]*)\s(?=\d[\d.]*\s*{HERTZ})", " fs ", plain(line)) for line in lines]
    bare = re.findall(rf"\b([56]0)\s*{HERTZ}", " ".join(x for x in named if not re.search(_FILTERS, x)))
    return stated_rates_hz(named) or sorted(set(map(float, bare)))


def stated_voltage_unit(lines: list[str]) -> str:
    """The one voltage unit that the lines above a table give as a value, as in `Unit,µV`."""
    lines = [line.replace(":=", "=") for line in lines]
    pairs = (re.findall(r"(?i)^[^,;\t]*[,;:\t]([^,;\t]+)[,;\s]*$|units?\s*=\s*(\w+)", line) for line in lines)
    values = (a or b for pair in pairs for a, b in pair)
    units = {unit for value in values if (unit := known_unit(value.strip('" '))) in MILLIVOLTS}
    return units.pop() or "" if len(units) == 1 else ""


def _hertz(number: str, kilo: str) -> float:
    in_thousands = kilo or re.fullmatch(r"[1-9][.,]\d{3}", number)  # 1,000 Hz and 1.024 Hz are not about 1
    return _number(number) * (1000 if in_thousands else 1)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
