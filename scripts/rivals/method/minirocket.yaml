# It needs aeon.
_target_: minirocket.fit
