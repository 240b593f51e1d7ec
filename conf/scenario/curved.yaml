# Curves like daily weather. One has a linear effect, and another this one.
_target_: ffasm_experiments.simulation.curved.Curved
name: curved
G: ${G}
n: ${n}
effect: optimum # or linear, threshold, swings, product; none leaves out both effects
autocorrelation: 0.9 # from one of the 120 times to the next
noise_sd: 0.7
