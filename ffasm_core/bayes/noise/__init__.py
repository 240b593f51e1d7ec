"""The ``law`` of the noise, and how its heavy ``tails`` and ``overdispersion`` are fitted."""
