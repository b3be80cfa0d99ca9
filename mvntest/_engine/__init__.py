"""From a test and a table to a p-value, for estimators and ``check`` alike."""
