"""From Hydra's config to checked, frozen settings."""

__all__ = [
    "catalog", "compose", "hydra_private", "keys", "limits", "members", "nesting", "record_names",
    "resolvers", "translate", "typed", "unused_settings",
]  # fmt: skip
