format_version: 1
notebook: start_here
data: simulated
seed: 0
start_s: 33.0
noise_mv: 0.0
detector: default
