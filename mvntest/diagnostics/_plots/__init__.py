"""The numbers that a report keeps for its plots, and the figure."""
