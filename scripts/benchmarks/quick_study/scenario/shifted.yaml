_target_: centre.shifted
shift: 0
