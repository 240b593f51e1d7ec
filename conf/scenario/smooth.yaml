# Smooth curves with decaying eigenvalues, and smooth β. The noise in y has variance 1.
_target_: ffasm_experiments.simulation.smooth.Smooth
name: smooth
G: ${G}
K: ${K}
n: ${n}
n_true: 4 # or all
signal: 4 # the variance that the true covariates' own parts together add to y
basis: legendre # or brownian
n_basis: 8
decay: 2 # the own part of score j has variance j^(-decay)
curve_noise: 0.04 # a variance
look_alikes: 1 # covariates come in runs of this many, with the same factor loadings
own_correlation: 0 # between the own parts of look-alikes
