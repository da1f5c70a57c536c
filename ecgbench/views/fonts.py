"""Fonts for names in scripts that matplotlib's own font lacks."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def give_fallbacks(text: Text) -> bool:
    """Add to a text's fonts those that have its missing letters; gives whether it needed any."""
    if text.get_text().isascii():
        return False
    own = FT2Font(font_manager.findfont(text.get_fontproperties()))
    missing = {letter for letter in text.get_text() if letter != "\n" and not own.get_char_index(ord(letter))}
    families = list(dict.fromkeys(filter(None, map(_family_with, sorted(missing)))))
    if families:
        text.set(fontfamily=[*text.get_fontfamily(), *families], fontweight="normal")  # few have a bold
    return bool(families)


@cache
def _family_with(letter: str) -> str:
    return next((name for name, path in _candidates() if ord(letter) in _letters(path)), "")


def _candidates() -> Iterator[tuple[str, str]]:
    """Our font for Chinese, Japanese and Korean, then the system's, which matplotlib may not have listed."""
    import noto_cjk_sans_jp_regular

    known = {each.fname: each.name for each in font_manager.fontManager.ttflist}
    yield _registered(str(noto_cjk_sans_jp_regular.FONT_PATH)), str(noto_cjk_sans_jp_regular.FONT_PATH)
    for path in _system_fonts():
        if _letters(path):
            yield known.get(path) or _registered(path), path


@cache
def _system_fonts() -> list[str]:
    paths = [path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda path: ("sans" not in path.lower(), "regular" not in path.lower(), path))


@cache
def _registered(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name


@cache
def _letters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):  # a broken font
        if (font := FT2Font(path)).scalable:
            return frozenset(font.get_charmap())
    return frozenset()
