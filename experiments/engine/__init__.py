"""Run a study's tasks on a backend."""
