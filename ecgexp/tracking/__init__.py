"""The store, run logging and the registry. The only MLflow imports."""
