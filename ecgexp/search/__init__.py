"""Studies: search spaces, the sweeper, workers and recovery. The only Optuna imports."""
