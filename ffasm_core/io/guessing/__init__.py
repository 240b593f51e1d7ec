"""Guess a ``Description`` of a sheet. Start at ``proposals``.

1. ``headers``: which lines are the header.
2. ``given``: what the flags, or the ``Reading`` of an earlier fit, settle.
3. ``layout``: where the times, subjects, values and covariates are. It asks ``time_columns`` and
   ``shape``; ``subjects``; ``values``; and ``keys``.
4. ``judge``: whether a person would accept that. If not, it goes back to 3, or asks the user.
5. ``describing``: the layout as a description, to which ``seasons`` may add.
"""
