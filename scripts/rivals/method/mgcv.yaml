# It needs R with mgcv.
_target_: additive.fit
_files_: [additive.R]
_linear_: false
