"""Run a method that is written in R."""
