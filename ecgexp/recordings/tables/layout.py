"""Which of a table's columns are no samples. Every saved classifier imports this, so it imports nothing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    """Each column is given by its title, its position from 1, or as `first` or `last`."""

    label: str | None = None
    patient: str | None = None
    ignore: tuple[str, ...] = ()
