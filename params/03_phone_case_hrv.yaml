# These overrule the parameters cell of the notebook, which lists the others.
seed: 0  # draws the noise
coefficient: 0.6  # the threshold, as a share of the R amplitude
table1: all  # or short: the invalid intervals that Table 1 of the paper acts on
guard: false  # also drop a window whose repair leaves an interval far out of range
missed_limit: 3  # a window with more missed peaks in a row is dropped
band_hz: [7.0, 35.0]  # the band-pass
# muscle_noise: 0.08  # steady noise, as band-passed RMS in R waves
# records: [chest.edf, more-recordings]  # your own files or folders
# recipe: {bursts: {call: {per_s: 0.1}}}  # changes to the noise; docs/methods/sinabro.md has the keys
# usage_csv: my-log.csv  # your log of phone use, in place of a simulated one
