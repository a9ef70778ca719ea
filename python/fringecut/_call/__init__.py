"""What every public call shares: checked inputs, threads and progress, warnings and the log."""
