"""Studies: search spaces, the sweeper, workers and recovery. The only Optuna imports."""

__all__ = ["history", "importance", "ledger", "plan", "space", "stored", "study", "sweep"]
