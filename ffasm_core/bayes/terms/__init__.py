"""The kinds of term that a model is a sum of."""
