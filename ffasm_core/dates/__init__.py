"""Labels of time, such as dates, months and durations, as numbers. Start at ``labels``."""
