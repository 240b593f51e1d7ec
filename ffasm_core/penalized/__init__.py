"""Penalised regression along a path of λ, and the choice of λ."""
