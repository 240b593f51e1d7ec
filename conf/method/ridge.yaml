# A yardstick for prediction. It keeps every covariate, and has no metrics of selection.
_target_: ffasm_experiments.simulation.ridge.ridge
