# Lázaro et al. 2019. The notebook's parameters cell lists everything else that can be set here.
rule: usable  # which training segments count as clean: strict (only grade 1) or usable (1 and 2)
still_snr_db: 18.0  # the armband's signal-to-noise ratio at rest
motion_snr_db: 0.0  # and in motion
records: []  # your own recordings of several channels, in place of the composite armband
labels_csv: ""  # your own file,start_s,end_s,label[,person], to train a model on
