"""Real data, and repeated train and test splits of it."""
