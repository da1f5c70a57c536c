# The values most worth changing. The notebook's parameters cell lists the rest.
records: []  # your own labelled motion: files, or a folder that holds a folder for each class
window_s: 1.6  # windows overlap by half
model_file: ""  # where to keep the model, such as activity-model.npz
