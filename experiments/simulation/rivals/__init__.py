"""What one would use in place of our methods. Each takes the points of the curves as columns."""
