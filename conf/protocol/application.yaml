defaults:
  - paper
  - _self_

scale: true # or the covariate with the largest unit becomes the only factor
