# The values most worth changing. The notebook's parameters cell lists the rest.
records: []  # your own labelled motion: files, or a folder that holds a folder for each class
features: [acc, gyro, mag]  # the paper's groups; gait is ours
window_s: 1.6  # windows overlap by half
min_leaf: 30  # fewest windows in a leaf
