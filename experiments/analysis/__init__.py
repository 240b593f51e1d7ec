"""Fit one data set, and report on it."""
