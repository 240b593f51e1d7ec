"""Observed curves, and how they are brought onto a grid."""
