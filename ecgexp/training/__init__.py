"""Cross-validation, the fit loop, balancing and augmentation."""
