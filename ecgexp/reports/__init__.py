"""Pages and tables for people."""

__all__ = [
    "ec57_tables", "fine_tuning", "model_card", "page", "phrases", "progress", "ranking", "review",
    "score_tables", "single_run", "study_progress", "study_tables", "terminal",
]  # fmt: skip
