"""The figures of each study, drawn from its summary."""
