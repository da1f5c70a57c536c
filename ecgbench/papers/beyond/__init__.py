"""Studies beyond the papers. A notebook imports one of these modules, which offers all that it calls.

- `tour`: the opening tour.
- `leaderboard`: the detectors compared, with `contest`, `peers` and `leaderboard_figures`.
- `learnt_beats`: the learnt beat classes, with `beat_figures`.
- `motion`: heart rate in motion, fibrillation and lasting ventricular rhythms.
"""
