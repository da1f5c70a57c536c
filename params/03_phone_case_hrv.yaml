# These overrule the parameters cell of the notebook, which lists the others.
seed: 0  # draws the noise
coefficient: 0.6  # the threshold, as a share of the R amplitude
missed_limit: 3  # a window with more missed peaks in a row is dropped
muscle_noise: 0.02  # steady noise, as band-passed RMS in R waves
# recipe: {bursts: {call: {per_s: 0.1}}}  # changes to the noise; docs/methods/sinabro.md has the keys
# usage_csv: my-log.csv  # your log of phone use, in place of a simulated one
