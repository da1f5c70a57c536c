"""The names and units of a table's columns, from the lines above its values."""

import json
import re
from collections import Counter
from contextlib import suppress

from ecgbench.readers.cells import kind, unit_in_cell
from ecgbench.readers.hints import SPACES
from ecgbench.readers.words import SECONDS, is_personal, known_unit, role

_HEADER_ROWS = 8  # how far above the data its names are looked for


def find_header(
    above: list[list[str]], kinds: list[str], data: list[list[str]], separator: str
) -> tuple[list[str], list[str]]:
    """The names and the units, from the nearest rows that can be those."""
    widths = Counter(map(len, data))
    width, units = widths.most_common(1)[0][0], list[str]()
    may_overflow = len(widths) > 1 or kinds[0] == "time"
    filled = [k for k, row in enumerate(above) if row]
    for k in reversed(filled[-_HEADER_ROWS:]):
        row = [above[k][0].lstrip("#%/ "), *above[k][1:]]
        if _is_setting(row, kinds) or row[0].startswith("{"):
            break
        if separator == SPACES and len(row) > len(kinds):
            continue
        known = ["" if not at and unit_in_cell(cell) else known_unit(cell) for at, cell in enumerate(row)]
        is_short_names = k == len(above) - 1 and 1 < len(row) < width and is_names(row, len(row))
        if not units and 2 * sum(unit is not None for unit in known) > sum(map(bool, row)):
            units = [unit or "" for unit in known]
        elif is_names(row, width) or (is_short_names and may_overflow and role(row[-1]) == "intervals"):
            return row, units
        elif is_short_names and len(row) == width - 1:
            return ["", *row], units  # as R writes a table with row names
    return [], units


def is_names(row: list[str], width: int) -> bool:
    """Whether a row can name `width` columns: words, mostly different, in all of its cells but one."""
    words = [cell for cell in row if re.search(r"[^\W\d]", cell) and kind(cell) == "text"]
    distinct = 2 * len(set(words)) > sum(map(bool, row)) or {"time", "ecg"} <= set(map(role, words))
    is_rr_list = len(words) == len(row) > 2 and role(words[-1]) == "intervals"  # RR,RR,RR
    return len(row) >= width and (distinct or is_rr_list) and len(words) + 1 >= width


def stated_names(preamble: list[str], width: int) -> list[str]:
    """Names that a header lists in a form of its own, rather than in a row above the columns."""
    return _json_names(preamble) or _arff_names(preamble) or _setting_names(preamble, width)


def _is_setting(row: list[str], kinds: list[str]) -> bool:
    """Whether a row is a key and its value, such as `Unit,µV` or a person's name, and so names no columns."""
    if len(kinds) == 1:
        return len(row) > 1 or bool(re.search("[,;:=]", row[0])) or is_personal(row[0])
    names_a_signal = any(role(cell) in ("time", "ecg", "intervals") for cell in row)
    return len(row) <= 3 and is_personal(row[0]) and kinds[0] != "text" and not names_a_signal


def _json_names(preamble: list[str]) -> list[str]:
    """From a JSON header that lists each device's columns, and the sensors on the last of them."""
    for line in preamble:
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            devices = json.loads(line.lstrip("#% ")).values()
            names = []
            for device in sorted(devices, key=lambda device: device.get("position", 0)):
                columns, sensors = list(map(str, device["column"])), device.get("sensor", [])
                sensors = [""] * (len(columns) - len(sensors)) + list(sensors)
                names += [
                    f"{column} {sensor}".strip() for column, sensor in zip(columns, sensors, strict=True)
                ]
            return names
    return []


def _arff_names(preamble: list[str]) -> list[str]:
    attributes = (re.match(r"""(?i)\s*@attribute\s+('.*?'|".*?"|[^\s{]+)""", line) for line in preamble)
    return [found[1].strip("'\"") for found in attributes if found]


def _setting_names(preamble: list[str], width: int) -> list[str]:
    """From settings such as `Labels:= RRI` and `Units:= ms`, where they name every column."""

    def listed(key: str) -> list[str]:
        found = (re.match(rf"(?i)\W*(?:{key})s?\s*[:=,;\t]+\s*(.*\w.*)", line) for line in preamble)
        words = next((re.split(r"\s*[,;\t]\s*", each[1].strip(' ,;\t"')) for each in found if each), [])
        return words[0].split() if len(words) == 1 < width else words

    names, units = listed("label|column"), [known_unit(unit) or "" for unit in listed("unit")]
    if width == len(units) == 1 and units[0] in SECONDS and "intervals" not in map(role, names):
        return [] if names else [f"({units[0]})"]
    if len(names) != width or not {"intervals", "ecg", "time"} & set(map(role, names)):
        return []
    units = units if len(units) == width else [""] * width
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]
