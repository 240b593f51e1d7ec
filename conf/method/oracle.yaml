_target_: ffasm_experiments.simulation.methods.oracle
attainable: false # it is told which covariates matter
