# It needs aeon.
_target_: minirocket.fit
_linear_: false
