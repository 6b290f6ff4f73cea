"""One run of training, from a completed config to what is logged: a single run, a trial or a refit."""

__all__ = ["assembly", "baseline_scores", "own_files", "refit", "resolution", "setup", "training_run"]
