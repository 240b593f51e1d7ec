# BayesFFASM with straight, smooth effects alone.
_target_: ffasm_core.BayesFFASM
effects: smooth
