"""Protocols, metrics, statistics and plots. NumPy in, NumPy out."""

__all__ = [
    "af_episodes", "baselines", "comparison", "detectable", "ec57", "ensembles", "event_scores", "gain",
    "intervals", "metrics", "mistakes", "objective", "optimism", "outcome", "plots", "predictions",
    "protocols", "splits", "targets", "winner",
]  # fmt: skip
