"""Array numerics. Nothing here imports scikit-learn."""
