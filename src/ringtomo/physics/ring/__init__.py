"""What holds only on the paper's ideal ring: its sheared anomalies and its polar pictures."""
