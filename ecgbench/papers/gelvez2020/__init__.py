"""Gelvez Rodriguez & Rocha Jaime (2020): heart rate and HRV from one minute of ECG on a phone."""
