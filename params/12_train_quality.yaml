# Training a signal-quality model. The notebook's parameters cell lists everything else that can be set here.
labels_csv: ""  # your own file,start_s,end_s,label[,person]; without it, ctu
rule: usable  # which of ctu's segments count as clean: strict (only grade 1) or usable (1 and 2)
