"""Cross-validation, the fit loop, balancing and augmentation."""

__all__ = [
    "augment", "checkpoints", "cross_validation", "dry_run", "final_fit", "learners", "observer", "recipe",
    "suitability", "task",
]  # fmt: skip
