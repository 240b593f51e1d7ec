_target_: centre.mean
