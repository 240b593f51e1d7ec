"""Plan a study, and run it in parallel."""
