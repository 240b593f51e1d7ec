"""Guess what a sheet holds, and where."""
