"""The fits behind the causes."""
