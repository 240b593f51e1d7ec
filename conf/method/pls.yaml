# Partial least squares. It keeps every covariate, and has no metrics of selection.
_target_: ffasm_experiments.simulation.rivals.pls.pls
_families_: [gaussian, binomial]
