# Curves like daily weather, which matter within three windows.
_target_: ffasm_experiments.simulation.windows.Windows
name: windows
G: ${G}
n: ${n}
shape: box # or arch, triangle, ramp
n_true: 3 # the curves among which the windows are dealt
autocorrelation: 0.8 # from one of the 120 times to the next
noise_sd: 0.7
