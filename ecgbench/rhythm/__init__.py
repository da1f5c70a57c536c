"""The rhythm of a stretch of ECG: a `rate`, atrial `fibrillation`, a `ventricular` rhythm or `silence`."""
