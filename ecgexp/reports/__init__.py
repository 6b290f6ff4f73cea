"""Pages and tables for people."""

__all__ = [
    "ablation", "charts", "ec57_tables", "evidence", "figures", "fine_tuning", "model_card", "nested",
    "overview", "page", "paper", "phrases", "progress", "ranking", "review", "score_tables", "single_run",
    "study_progress", "study_tables", "subgroups", "terminal",
]  # fmt: skip
