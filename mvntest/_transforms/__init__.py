"""Increasing maps that make columns, or weighted sums of them, normal."""
