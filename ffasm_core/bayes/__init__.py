"""Empirical Bayes selection of whole covariates, with Gaussian priors on their coefficients."""
