"""The experiments of Sinabro, the phone-case ECG monitor (Kwon et al., Sensors 16:361, 2016).

The method's steps are in `ecgbench.qrs.sinabro` and `ecgbench.hrv.repair`. Here, in reading order:

- `cohort`, `noise`: the people, and the recipe of the noise that is mixed into their recordings
- `method`: the settings, and the steps on one recording
- `windows`: the HRV error of each 30 s window
- `sweeps`: drop rate and error over a grid of settings (Figures 4 to 6)
- `filling`: what interpolation costs, on known deletions
- `accuracy`: the evaluation at one setting (Figures 7 and 8, Table 3)
- `usage`: chances to measure in a log of phone use (Figure 1)
- `step_figures`, `result_figures`, `panels`: pictures of one recording, of the cohort, and for Explore
- `claims`: our value for each number in `published/`
"""

from ecgbench.papers.kwon2016 import claims
from ecgbench.papers.kwon2016.accuracy import (
    KEPT,
    correlation_table,
    detection_table,
    errors_by_measure,
    evaluate,
)
from ecgbench.papers.kwon2016.claims import published
from ecgbench.papers.kwon2016.cohort import RECORDS, USE_CASES, Cohort, posture_of
from ecgbench.papers.kwon2016.filling import TREATMENTS, deletion_errors, deletion_trial, treat
from ecgbench.papers.kwon2016.method import (
    CALIBRATIONS,
    WINDOW_S,
    Settings,
    Thresholding,
    Trace,
    band_passed,
    r_amplitudes,
    threshold,
    trace,
    window_ends_s,
)
from ecgbench.papers.kwon2016.noise import noise_recipe
from ecgbench.papers.kwon2016.panels import PAPER_SETTINGS, explore_limit, explore_method, explore_threshold
from ecgbench.papers.kwon2016.result_figures import (
    plot_amplitudes,
    plot_calibrations,
    plot_filling_errors,
    plot_map,
    plot_measure_errors,
    plot_noise_levels,
    plot_opportunities,
    plot_sampling_rates,
    plot_sweep,
    plot_trade_off,
    plot_use_case_rates,
    plot_visibility,
)
from ecgbench.papers.kwon2016.step_figures import (
    plot_coefficients,
    plot_figure3,
    plot_fillings,
    plot_repair,
    plot_thresholding,
    plot_use_cases,
    plot_windows,
    stretch,
)
from ecgbench.papers.kwon2016.sweeps import change, least_error_at, rates, summarise, sweep
from ecgbench.papers.kwon2016.usage import by_use_case, opportunities, read_usage, simulate_usage
from ecgbench.papers.kwon2016.windows import compare

__all__ = [
    "CALIBRATIONS",
    "KEPT",
    "PAPER_SETTINGS",
    "RECORDS",
    "TREATMENTS",
    "USE_CASES",
    "WINDOW_S",
    "Cohort",
    "Settings",
    "Thresholding",
    "Trace",
    "band_passed",
    "by_use_case",
    "change",
    "claims",
    "compare",
    "correlation_table",
    "deletion_errors",
    "deletion_trial",
    "detection_table",
    "errors_by_measure",
    "evaluate",
    "explore_limit",
    "explore_method",
    "explore_threshold",
    "least_error_at",
    "noise_recipe",
    "opportunities",
    "plot_amplitudes",
    "plot_calibrations",
    "plot_coefficients",
    "plot_figure3",
    "plot_filling_errors",
    "plot_fillings",
    "plot_map",
    "plot_measure_errors",
    "plot_noise_levels",
    "plot_opportunities",
    "plot_repair",
    "plot_sampling_rates",
    "plot_sweep",
    "plot_thresholding",
    "plot_trade_off",
    "plot_use_case_rates",
    "plot_use_cases",
    "plot_visibility",
    "plot_windows",
    "posture_of",
    "published",
    "r_amplitudes",
    "rates",
    "read_usage",
    "simulate_usage",
    "stretch",
    "summarise",
    "sweep",
    "threshold",
    "trace",
    "treat",
    "window_ends_s",
]
