"""Estimators that are fitted to good rows, and then watch new ones."""
