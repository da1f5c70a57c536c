"""Gelvez Rodriguez & Rocha Jaime (2020): heart rate and HRV from one minute of ECG on a phone.

measurement   the app: a minute of ECG in, heart rates, HRV and a label out
tables        Tables 3 to 5, the tall T wave and the battery
acquisition   a model of the front end and its link to the phone
front_ends    the threshold's sweep, and the HRV error that each front end causes
figures       the figures and the Explore panel of notebook 08
pdf           the app's PDF and CSV

The detector is `ecgbench.qrs.gelvez`.
"""

from ecgbench.papers.gelvez2020.acquisition import PRESETS, acquire, analogue, unseen_pct
from ecgbench.papers.gelvez2020.figures import (
    explore_minute,
    plot_cases,
    plot_chain_errors,
    plot_received,
    plot_stage_errors,
    plot_steps,
    plot_tall_t,
)
from ecgbench.papers.gelvez2020.front_ends import (
    IDEAL,
    SINUS_RECORDS,
    bluetooth_cost,
    chain_errors,
    median_errors,
    one_stage_at_a_time,
    sweep_threshold,
)
from ecgbench.papers.gelvez2020.measurement import METRICS, App, measure, play, quality_warning
from ecgbench.papers.gelvez2020.pdf import save_measurement
from ecgbench.papers.gelvez2020.tables import (
    RECORDS,
    battery_claims,
    measure_cases,
    playbacks,
    table_claims,
    tall_t_claims,
    tall_t_waves,
)

__all__ = [
    "IDEAL",
    "METRICS",
    "PRESETS",
    "RECORDS",
    "SINUS_RECORDS",
    "App",
    "acquire",
    "analogue",
    "battery_claims",
    "bluetooth_cost",
    "chain_errors",
    "explore_minute",
    "measure",
    "measure_cases",
    "median_errors",
    "one_stage_at_a_time",
    "play",
    "playbacks",
    "plot_cases",
    "plot_chain_errors",
    "plot_received",
    "plot_stage_errors",
    "plot_steps",
    "plot_tall_t",
    "quality_warning",
    "save_measurement",
    "sweep_threshold",
    "table_claims",
    "tall_t_claims",
    "tall_t_waves",
    "unseen_pct",
]
