"""Bayesian selection of whole covariates, averaged over the plausible models.

``averaging.average_models`` has the steps in order. Its parts are ``terms``, ``noise``,
``responses``, ``inference`` and ``summaries``.
"""
