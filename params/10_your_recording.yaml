file: ""           # your recording or RR list; empty for the example
fs: 0.0            # sampling rate in Hz; 0 takes the file's own
channel: ""        # name or number; empty for every ECG channel
motion_file: ""    # time and acceleration from the same period
phases_csv: ""     # name,start_s,end_s
quality_model: ""  # a model from the viewer's Train button; empty for the bundled one
report_pdf: ""     # where to write the PDF; empty for none
