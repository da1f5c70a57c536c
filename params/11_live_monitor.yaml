record: mitdb/100  # the record to replay
duration_s: 210.0  # how much of it; the stress index begins after about 90 s
