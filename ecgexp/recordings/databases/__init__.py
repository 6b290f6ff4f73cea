"""Sets of annotated recordings: PhysioNet, folders and the simulated cohort, and their downloads."""

__all__ = ["database", "download", "location", "ptbxl", "table"]
