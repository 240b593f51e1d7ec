# Halfway from ffasm to bayes_ffasm: its components, with a group penalty in place of its prior.
_target_: ffasm_core.FFASM
use_protocol: true
bandwidth: null
n_components: noise
grouped: true
