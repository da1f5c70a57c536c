"""The experiments of Sinabro, the phone-case ECG monitor (Kwon et al., Sensors 16:361, 2016)."""
