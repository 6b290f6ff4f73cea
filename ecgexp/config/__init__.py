"""From Hydra's config to checked, frozen settings."""
