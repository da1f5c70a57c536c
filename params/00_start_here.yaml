start_s: 10  # where the stretch that is shown starts
noise_mv: 0.0  # RMS of the electrode motion that the panel adds
detector: default  # the panel's: or pan_tompkins, sinabro, vfcdm, envelope, filter_bank, gelvez
