"""Bayesian selection of whole covariates, averaged over the plausible models.

``averaging.average_models`` is the place to start reading.
"""
