format_version: 1
notebook: threshold_sweep
data: simulated
seed: 0
coefficients:
- 0.3
- 0.4
- 0.5
- 0.6
- 0.7
- 0.8
coefficient: 0.6
calibration: both
missed_limit: 3
muscle_noise: 0.02
muscle_noise_levels:
- 0.02
- 0.04
- 0.06
- 0.08
- 0.1
record: mitdb/121
use_case: low_interaction_game
start_s: 33.0
records:
- mitdb/100
- mitdb/101
- mitdb/103
- mitdb/112
- mitdb/113
- mitdb/115
- mitdb/117
- mitdb/121
- mitdb/122
- mitdb/123
- svdb/807
- svdb/827
- svdb/846
- svdb/858
recipe:
  gain:
    portrait: 1.0
    landscape: 0.8
    call: 0.6
  gain_spread: 0.1
  wander_r: 0.3
  bursts:
    call:
      per_s: 0.05
      length_s:
      - 0.5
      - 2.0
      peak_r:
      - 0.5
      - 2.0
    portrait_texting:
      per_s: 0.03
      length_s:
      - 0.3
      - 1.5
      peak_r:
      - 0.5
      - 2.0
    landscape_texting:
      per_s: 0.03
      length_s:
      - 0.5
      - 2.0
      peak_r:
      - 1.0
      - 3.0
    low_interaction_game:
      per_s: 0.5
      length_s:
      - 0.1
      - 0.25
      peak_r:
      - 0.6
      - 1.2
    high_interaction_game:
      per_s: 0.012
      length_s:
      - 2.0
      - 6.0
      peak_r:
      - 2.0
      - 5.0
  extra_bursts:
    landscape_texting:
      people: 3
      per_s: 0.15
      length_s:
      - 1.0
      - 5.0
      peak_r:
      - 2.0
      - 4.0
    low_interaction_game:
      people: 2
      per_s: 0.12
      length_s:
      - 1.0
      - 5.0
      peak_r:
      - 2.0
      - 4.0
    high_interaction_game:
      people: 4
      per_s: 0.15
      length_s:
      - 2.0
      - 8.0
      peak_r:
      - 2.0
      - 5.0
