records: []  # your files or folders; empty for the paper's databases

# Gradl's method
threshold_share: 0.25  # the detector's threshold, from the noise level (0) to the signal level (1)
wide_ms: 130  # a wider beat is a bundle branch block
pvc_corr: 0.9  # a beat less like both templates is a PVC
limits: {}  # changes to the rest of the tree, such as {narrow_ms: 50}; see gradl.Thresholds

# Our variant calls an interval abnormal under this share of the usual one.
prematurity: 0.85

# The example in the figures and the panel
record: mitdb/119
start_s: 60
