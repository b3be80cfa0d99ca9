"""From what a user passes to finite, whitened rows."""
