# Lázaro et al. 2019. The notebook's parameters cell lists everything else that can be set here.
rule: usable  # ctu's labels for the armband's classifier: strict (only grade 1 is clean) or usable (1 and 2)
per_class: 20  # segments of each class that k-means picks from each person
draws: 5  # repeats of that pick; fewer is quicker
still_snr_db: 18.0  # the armband's signal-to-noise ratio at rest
motion_snr_db: 0.0  # and in motion
labels_csv: ""  # your own file,start_s,end_s,label[,person], to train a model on
