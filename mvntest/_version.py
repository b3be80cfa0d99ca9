"""The release."""

__version__ = "0.4.0"
# Pickled estimators carry it, so that old ones can keep their results.
PICKLE_FORMAT = 4
