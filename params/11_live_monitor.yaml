record: mitdb/100  # the record to replay
run_record: wrist/s3_run  # an ECG with motion, for the alarms
duration_s: 210.0  # how much of each
