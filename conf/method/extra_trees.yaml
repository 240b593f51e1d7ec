# A rival that is not linear. It has no coefficient functions, and makes no selection.
_target_: ffasm_experiments.simulation.rivals.extra_trees.extra_trees
_families_: [gaussian, binomial]
_linear_: false
