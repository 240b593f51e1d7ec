_target_: centre.median
