# The values most worth changing. The notebook's parameters cell lists the rest.
threshold_pct: 40.0  # how far above the mean a beat stands, as a share of the recent R height
qt_ms: 300.0  # the refractory time
recording_file: ""  # your own ECG, to measure a minute of
reference_file: ""  # a second device's recording of the same heart, to compare it with
