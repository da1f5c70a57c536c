"""A model of an ECG front end and its link to the phone, with the papers' devices as presets."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import butter, sosfilt, sosfilt_zi

from ecgbench.arrays import Floats, bridge_gaps, check_fs, check_signal, resample
from ecgbench.data.recording import Recording
from ecgbench.errors import InputError, unknown

ANALOGUE_HZ = 4000.0  # stands in for continuous time
_DELAY_HOLDS_S = 0.25  # assumed; a delay drawn for every sample would hide most samples behind the next


@dataclass(frozen=True)
class Chain:
    """Everything between the electrodes and the app, in the order that the signal meets it.

    Attributes
    ----------
    low_hz, high_hz, high_order : the band: a first-order high-pass, then a Butterworth low-pass.
    fs : sampling rate in Hz. Nothing but the band guards against aliasing.
    noise_uv : RMS of the amplifier's noise, at its input.
    gain, range_v, bits : the amplified signal sits in the middle of the ADC's range, and clips at its ends.
    jitter_ms : mean of the link's delay, which is exponential and changes four times a second.
    loss_pct : share of samples that never arrive.
    """

    low_hz: float
    high_hz: float
    high_order: int
    fs: float
    noise_uv: float
    gain: float
    range_v: float
    bits: int
    jitter_ms: float = 0.0
    loss_pct: float = 0.0

    def __post_init__(self) -> None:
        rules = {
            f"0 < low_hz < high_hz < {ANALOGUE_HZ / 2:g}": 0 < self.low_hz < self.high_hz < ANALOGUE_HZ / 2,
            f"fs at most {ANALOGUE_HZ:g}": check_fs(self.fs) <= ANALOGUE_HZ,
            "gain, range_v and high_order above 0": min(self.gain, self.range_v, self.high_order) > 0,
            "1 to 32 bits": 1 <= self.bits <= 32,
            "noise_uv and jitter_ms of 0 or more": min(self.noise_uv, self.jitter_ms) >= 0,
            "loss_pct from 0 to under 100": 0 <= self.loss_pct < 100,
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            raise InputError(f"{self} cannot be built; give {', and '.join(broken)}")


# docs/methods/one-minute.md says which of these values the papers give, and which are assumed.
_GELVEZ = Chain(low_hz=0.05, high_hz=100, high_order=1, fs=200, noise_uv=0.4, gain=1000, range_v=3.3, bits=10)
_MIAO = Chain(low_hz=0.5, high_hz=120, high_order=2, fs=250, noise_uv=2.5, gain=360, range_v=3.0, bits=32)
PRESETS = {
    "gelvez_usb": replace(_GELVEZ, jitter_ms=1.0),
    "gelvez_bluetooth": replace(_GELVEZ, jitter_ms=10.0, loss_pct=1.0),
    "miao_150": replace(_MIAO, fs=150),
    "miao_250": _MIAO,
    "miao_500": replace(_MIAO, fs=500),
}


def preset(name: str) -> Chain:
    """One of the papers' devices."""
    if name not in PRESETS:
        raise unknown("front end", name, PRESETS)
    return PRESETS[name]


def analogue(signal_mv: ArrayLike, fs: float) -> Floats:
    """A recorded lead as the voltage at the electrodes.

    Parameters
    ----------
    signal_mv : one lead. Missing samples are bridged.
    fs : its sampling rate in Hz.

    Returns
    -------
    The voltage in mV at `ANALOGUE_HZ`, for `acquire`.
    """
    samples, fs = bridge_gaps(check_signal(signal_mv)), check_fs(fs)
    if not len(samples):
        raise InputError("there is no signal to acquire; choose a stretch inside the recording")
    fine_hz = fs * np.ceil(ANALOGUE_HZ / fs)  # a whole factor keeps the filter short at any rate
    fine = resample(samples, fs, fine_hz)
    wanted = np.arange(round(len(samples) / fs * ANALOGUE_HZ)) * fine_hz / ANALOGUE_HZ
    return np.interp(wanted, np.arange(len(fine)), fine)


def acquire(voltage_mv: Floats, chain: Chain, seed: int = 0) -> Recording:
    """What the app receives when a front end records a voltage.

    Parameters
    ----------
    voltage_mv : from `analogue`.
    chain : the front end and link, such as one of `PRESETS`.
    seed : picks the noise, delays and losses.

    Returns
    -------
    A recording in mV, at the chain's sampling rate.
    """
    rng = np.random.default_rng(seed)
    ticks_s = np.arange(0, len(voltage_mv) / ANALOGUE_HZ - 1e-9, 1 / chain.fs)
    sampled = np.interp(ticks_s * ANALOGUE_HZ, np.arange(len(voltage_mv)), _filtered(voltage_mv, chain))
    digital = _quantised(sampled + rng.normal(0, chain.noise_uv / 1000, len(sampled)), chain)
    return Recording(_received(digital, ticks_s, chain, rng), chain.fs, ("ECG",), ("mV",))


def unseen_pct(chain: Chain, seed: int = 0) -> float:
    """The share of a minute's samples that the app never reads, being lost or overtaken before its tick."""
    ticks_s = np.arange(0, 60, 1 / chain.fs)
    return 100 * (
        1 - len(np.unique(_received(ticks_s, ticks_s, chain, np.random.default_rng(seed)))) / len(ticks_s)
    )


def _filtered(voltage_mv: Floats, chain: Chain) -> Floats:
    high_pass = butter(1, chain.low_hz, "highpass", fs=ANALOGUE_HZ, output="sos")
    sos = np.vstack([high_pass, butter(chain.high_order, chain.high_hz, fs=ANALOGUE_HZ, output="sos")])
    settled = sosfilt_zi(sos) * voltage_mv[: round(ANALOGUE_HZ)].mean()  # the device was already on
    return sosfilt(sos, voltage_mv, zi=settled)[0]


def _quantised(sampled_mv: Floats, chain: Chain) -> Floats:
    half = 2.0 ** (chain.bits - 1)
    step_mv = 1000 * chain.range_v / chain.gain / (2 * half)
    return np.clip(np.rint(sampled_mv / step_mv), -half, half - 1) * step_mv


def _received(samples: Floats, ticks_s: Floats, chain: Chain, rng: np.random.Generator) -> Floats:
    """At each tick the app reads the newest sample that has arrived, so a late or lost one leaves a step."""
    spells = (ticks_s // _DELAY_HOLDS_S).astype(np.int64)
    delays_s = rng.exponential(chain.jitter_ms / 1000, spells[-1] + 1)[spells]
    arrivals_s = np.maximum.accumulate(ticks_s + delays_s)  # samples stay in order
    kept = rng.random(len(samples)) >= chain.loss_pct / 100
    kept[0] = True
    newest = np.searchsorted(arrivals_s[kept], ticks_s, side="right") - 1
    return samples[kept][np.maximum(newest, 0)]
