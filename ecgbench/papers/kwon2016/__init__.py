"""The experiments of Sinabro, the phone-case ECG monitor (Kwon et al., Sensors 16:361, 2016).

The method's steps are in `ecgbench.qrs.sinabro` and `ecgbench.hrv.repair`. Every experiment takes a method
built from them as an argument. Here, in reading order:

- `cohort`, `noise`: the people, and the recipe of the noise that is mixed into their recordings
- `own`: a user's recordings in their place
- `method`, `steps`: running a method on one take, and what its steps saw
- `windows`: the HRV error of each 30 s window
- `sweeps`, `advice`: drop rate and error over a grid of settings (Figures 4 to 6), and which to choose
- `filling`: what interpolation costs, on known deletions
- `accuracy`: the evaluation at one setting (Figures 7 and 8, Table 3)
- `screen`: our own detector as a rival
- `usage`: chances to measure in a log of phone use (Figure 1)
- `step_figures`, `sweep_figures`, `result_figures`, `panels`: one take, curves, bars, and Explore
- `claims`: our value for each number in `published/`
"""

from ecgbench.papers.kwon2016 import claims
from ecgbench.papers.kwon2016.accuracy import (
    KEPT,
    correlation_table,
    detection_table,
    errors_by_measure,
    evaluate,
    evaluate_readings,
    sensitivity,
)
from ecgbench.papers.kwon2016.advice import COEFFICIENTS, MISSED_LIMITS, advise
from ecgbench.papers.kwon2016.claims import published
from ecgbench.papers.kwon2016.cohort import CALIBRATIONS, RECORDS, USE_CASES, Cohort, r_amplitudes
from ecgbench.papers.kwon2016.filling import TREATMENTS, deletion_errors, deletion_trial, treat
from ecgbench.papers.kwon2016.method import find_peaks, repair_peaks, trace
from ecgbench.papers.kwon2016.noise import FITTED_NOISE, noise_recipe
from ecgbench.papers.kwon2016.own import OwnCohort, choose_cohort
from ecgbench.papers.kwon2016.panels import explore
from ecgbench.papers.kwon2016.result_figures import (
    plot_amplitudes,
    plot_calibrations,
    plot_measure_errors,
    plot_opportunities,
    plot_use_case_rates,
    plot_visibility,
)
from ecgbench.papers.kwon2016.screen import find_our_peaks
from ecgbench.papers.kwon2016.step_figures import (
    plot_figure3,
    plot_fillings,
    plot_repair,
    plot_thresholding,
    plot_use_cases,
    plot_windows,
)
from ecgbench.papers.kwon2016.sweep_figures import (
    plot_filling_errors,
    plot_map,
    plot_noise_levels,
    plot_sampling_rates,
    plot_sweep,
    plot_trade_off,
)
from ecgbench.papers.kwon2016.sweeps import (
    OURS,
    READINGS,
    best_by_noise,
    change,
    headline,
    least_error_at,
    rates,
    summarise,
    sweep,
)
from ecgbench.papers.kwon2016.usage import by_use_case, opportunities, read_usage, simulate_usage
from ecgbench.papers.kwon2016.windows import WINDOW_S

__all__ = [
    "CALIBRATIONS",
    "COEFFICIENTS",
    "FITTED_NOISE",
    "KEPT",
    "MISSED_LIMITS",
    "OURS",
    "READINGS",
    "RECORDS",
    "TREATMENTS",
    "USE_CASES",
    "WINDOW_S",
    "Cohort",
    "OwnCohort",
    "advise",
    "best_by_noise",
    "by_use_case",
    "change",
    "choose_cohort",
    "claims",
    "correlation_table",
    "deletion_errors",
    "deletion_trial",
    "detection_table",
    "errors_by_measure",
    "evaluate",
    "evaluate_readings",
    "explore",
    "find_our_peaks",
    "find_peaks",
    "headline",
    "least_error_at",
    "noise_recipe",
    "opportunities",
    "plot_amplitudes",
    "plot_calibrations",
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
    "published",
    "r_amplitudes",
    "rates",
    "read_usage",
    "repair_peaks",
    "sensitivity",
    "simulate_usage",
    "summarise",
    "sweep",
    "trace",
    "treat",
]
