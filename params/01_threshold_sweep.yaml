# These overrule the parameters cell of the notebook, which lists the others.
seed: 0  # draws the noise
coefficients: [0.3, 0.4, 0.5, 0.6, 0.7, 0.8]  # the thresholds to sweep, as shares of the R amplitude
missed_limit: 3  # a window with more missed peaks in a row is dropped
band_hz: [7.0, 35.0]  # the band-pass
# muscle_noise: 0.08  # steady noise, as band-passed RMS in R waves
# records: [chest.edf, more-recordings]  # your own files or folders
# recipe: {bursts: {call: {per_s: 0.1}}}  # changes to the noise; docs/methods/sinabro.md has the keys
