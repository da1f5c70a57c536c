# These overrule the parameters cell of the notebook, which lists the others.
seed: 0  # draws the noise
missed_limits: [1, 2, 3, 4, 5, 6]  # the limits to sweep, in missed peaks in a row
coefficient: 0.6  # the threshold, as a share of the R amplitude
muscle_noise: 0.02  # steady noise, as band-passed RMS in R waves
# recipe: {bursts: {call: {per_s: 0.1}}}  # changes to the noise; docs/methods/sinabro.md has the keys
