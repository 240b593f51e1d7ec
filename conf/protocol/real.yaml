# For the benchmark on real data. The paper's smoothing and truncation lose the fine detail of
# spectra, so its three methods keep all that stands above the noise, as in `ffasm fit`'s comparison.
defaults:
  - application
  - _self_

bandwidth: null
n_components: auto
cv: 5
