"""The last check of every reader: a result that cannot be true is an error, which says where to look."""

from collections.abc import Callable

import numpy as np

from ecgbench.arrays import HIGHEST_FS_HZ, LOWEST_FS_HZ, Floats
from ecgbench.data.recording import Recording, RRList
from ecgbench.errors import InputError

LONGEST_S = 366 * 86_400  # of any recording
USUAL_RR_S = (0.25, 2.5)  # most intervals lie within these
_LONGEST_RR_S = 3600  # a strap that loses contact may count on, but not for so long
_GLANCE = 100_000


def check_recording(recording: Recording) -> None:
    """Refuses a rate that no ECG has, and a channel that is empty or counts."""
    if not LOWEST_FS_HZ <= recording.fs <= HIGHEST_FS_HZ:
        raise InputError(
            f"it is sampled at {recording.fs:.4g} Hz, but an ECG needs {LOWEST_FS_HZ} to {HIGHEST_FS_HZ} Hz; "
            "export the raw ECG, or give the true rate with --fs"
        )
    if not recording.signals.size:
        raise InputError("it holds no samples; export or copy it again")
    starts = recording.signals[:, :_GLANCE]
    if starts.shape[1] > 2 * recording.fs and (starts[:, 1:] > starts[:, :-1]).all():
        raise InputError(f"{recording.channels[0]!r} only rises, as times do; name the ECG with --channel")


def check_intervals(rr_s: Floats, near: Callable[[int], str]) -> None:
    """Refuses a listed interval that no heart or strap gives. `near` says where one lies in the file."""
    if len(wrong := np.flatnonzero(rr_s > _LONGEST_RR_S)):
        raise InputError(
            f"the value {near(wrong[0])} would be an interval of {rr_s[wrong[0]] / 3600:,.1f} hours; "
            "leave out what is not an interval"
        )


def check_span(times_s: Floats, near: Callable[[int], str]) -> None:
    """Refuses times that span more than a year, and names their longest jump."""
    if len(known := np.flatnonzero(np.isfinite(times_s))) and np.ptp(times_s[known]) > LONGEST_S:
        steps_s = np.abs(np.diff(times_s[known]))
        raise InputError(
            f"its times span {np.ptp(times_s[known]) / 86_400:,.0f} days, and jump by "
            f"{steps_s.max() / 86_400:,.1f} {near(known[np.argmax(steps_s) + 1])}; correct that time"
        )


def check_beats(listing: RRList) -> None:
    """Refuses a list whose usual interval is not a heart's."""
    if not np.isfinite(listing.rr_ms).any():
        raise InputError("it holds no RR interval; export it again with at least two beats")
    usual_s = np.nanmedian(listing.rr_ms) / 1000
    if not USUAL_RR_S[0] <= usual_s <= USUAL_RR_S[1]:
        raise InputError(
            f"its usual interval of {usual_s:.3g} s is not a human heart's; check its rate or unit"
        )
    check_span(listing.times_s, lambda beat: f"at beat {beat + 1}")
