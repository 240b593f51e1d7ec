"""Stored rows, and the output folder around them."""
