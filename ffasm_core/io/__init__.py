"""Read panels of curves from the files that people have."""
