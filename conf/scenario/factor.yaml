# Scenario I
_target_: ffasm_experiments.simulation.scenarios.Factor
name: factor
G: ${G}
K: ${K}
n: ${n}
family: gaussian # or binomial, or cox, for which +scenario.censoring=0.3 sets the censored share
spread: variance # how to read N(0, v); or sd
noisy_response: false # whether y comes from the noisy curves
