"""The law of the noise."""
