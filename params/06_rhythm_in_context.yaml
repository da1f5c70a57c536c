# The values most worth changing. The notebook's parameters cell lists the rest.
records: []  # your own ECG: files or folders, with any motion in NAME.motion.csv
thresholds: {}  # changes to the events' rules, such as {pause_s: 3.0}; see docs/methods/rhythm.md
walking_bpm: 130.0  # our tachycardia limit while walking
running_bpm: 180.0  # and while running
recovery_s: 300.0  # a raised limit falls back over this time
