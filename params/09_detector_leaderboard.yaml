# Add your own as "my_module:function". xqrs takes most of a first run's time.
detectors: [default, pan_tompkins, sinabro, vfcdm, envelope, filter_bank, gelvez, xqrs, sleepecg, neurokit2]
data_sets: [mitdb, svdb, nstdb, wrist, ludb]
records: []  # your files or folders, or ids such as mitdb/100; empty for every record of the sets
detector: default  # whose worst stretches are drawn
