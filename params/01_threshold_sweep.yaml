# These overrule the parameters cell of the notebook, which lists the others.
seed: 0  # draws the noise
coefficients: [0.3, 0.4, 0.5, 0.6, 0.7, 0.8]  # the thresholds to sweep, as shares of the R amplitude
missed_limit: 3  # a window with more missed peaks in a row is dropped
muscle_noise: 0.02  # steady noise, as band-passed RMS in R waves
# recipe: {bursts: {call: {per_s: 0.1}}}  # changes to the noise; docs/methods/sinabro.md has the keys
