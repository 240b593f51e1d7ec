# Subjects follow each other in time. Their curves and their errors drift, and are unrelated.
_target_: ffasm_experiments.simulation.dependent.Dependent
name: dependent
G: ${G}
n: ${n}
autocorrelation: 0.8 # from one subject to the next; 1 is a random walk
effect: 0 # of one curve's mean
family: gaussian # or poisson
declared: true # whether methods are told the order
