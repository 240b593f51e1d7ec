"""One class for each kind of response."""
