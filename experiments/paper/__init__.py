"""All that concerns the one paper: its claims, its figures and its theory."""
