"""The ``law`` of the noise: its heavy ``tails``, ``overdispersion`` and ``spread``, and the
``sharing`` of errors within groups and in time."""
