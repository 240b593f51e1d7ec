"""Speed, memory and agreement, measured against peers."""
