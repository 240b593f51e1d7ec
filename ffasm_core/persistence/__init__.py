"""Saved models, and the migration of their older formats. Start at ``models``."""
