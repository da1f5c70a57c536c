"""The one exception family for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and how to fix it."""


def unknown(kind: str, name: object, valid: Iterable[object]) -> InputError:
    """An error for a name that is not among `valid`, which points to the nearest one."""
    names = [str(each) for each in valid]
    nearest = get_close_matches(str(name), names, n=1, cutoff=0)
    guess = f"; the nearest is {nearest[0]!r}" if nearest else ""
    listing = f" (valid: {', '.join(names)})" if 1 < len(names) <= 12 else ""
    return InputError(f"unknown {kind} {name!r}{guess}{listing}")
