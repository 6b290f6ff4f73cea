"""A database's record by name, such as `mitdb:119`, for whoever has no recording at hand."""

import re
from pathlib import Path


def record_path(given: Path | str) -> Path:
    """Return the file of `DATABASE:RECORD`, which is downloaded if need be. Any other path stays as it is."""
    path, named = Path(given), re.fullmatch(r"(\w\w+):([\w-]+)", str(given))
    if not named or path.exists() or Path(f"{path}.hea").exists():
        return path
    from ecgexp.config.compose import complete, compose
    from ecgexp.config.translate import to_recipe

    source = to_recipe(complete(compose([f"dataset={named[1]}"]))).data.selections[0].source
    return source.open().files(named[2])[0]
