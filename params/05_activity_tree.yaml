# The values most worth changing. The notebook's parameters cell lists the rest.
motion_csv: ""  # your own labelled motion: a file or a folder
features: [acc, gyro, mag]  # the paper's groups; gait is ours
window_s: 1.6  # windows overlap by half
min_leaf: 30  # fewest windows in a leaf
