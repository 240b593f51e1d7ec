"""The Hydra configuration of the study commands."""
