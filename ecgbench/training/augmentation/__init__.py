"""Training examples made from real ECG: changed rhythms and shapes, and added noise."""
