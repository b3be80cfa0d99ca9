"""What a report says, and how that is laid out."""
