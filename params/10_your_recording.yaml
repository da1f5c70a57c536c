file: ""           # your recording or RR list; empty for the example
fs: 0.0            # sampling rate in Hz; 0 takes the file's own
channel: ""        # name or number; empty for every ECG channel
motion_file: ""    # time and acceleration from the same period
quality_model: ""  # a model from 'ecgbench train quality'; empty for the bundled one
