"""A recording with its leads and annotations, and where recordings come from."""

import sys

from ecgexp.releases import MovedModules

sys.meta_path.append(MovedModules())

__all__ = ["databases", "formats", "named_leads", "recording", "tables"]
