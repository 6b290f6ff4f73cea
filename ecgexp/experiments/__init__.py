"""A function for each command. The command line and Python both call these."""

__all__ = [
    "compare", "data_export", "evaluate", "evidence", "export", "output_files", "predict", "prepared",
    "promote", "report", "review", "studies", "study", "train",
]  # fmt: skip
