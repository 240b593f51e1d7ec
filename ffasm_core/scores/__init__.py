"""From curves to scores, and from scores to factors."""
