"""Heart-rate variability: `intervals` from beats, their `repair`, their `spectrum`, and the `metrics`."""
