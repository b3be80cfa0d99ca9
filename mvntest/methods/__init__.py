"""The families of tests, one module each. They are exported from ``mvntest``."""
