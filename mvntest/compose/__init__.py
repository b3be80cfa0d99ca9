"""Tests made of tests. They are exported from ``mvntest``."""
