"""Which records of a database to use."""

from dataclasses import dataclass

from ecgexp.errors import EcgexpError
from ecgexp.recordings.databases.database import Database, Source

ALL = "all"


@dataclass(frozen=True)
class Selection:
    """Each name is a record, one of the source's groups, or `all`."""

    source: Source
    records: tuple[str, ...] = (ALL,)
    exclude: tuple[str, ...] = ()

    def resolve(self, database: Database) -> list[str]:
        """Return the chosen records once each, in the database's order."""
        known = database.records()
        groups = {**database.record_groups(), ALL: tuple(known)}
        chosen = self._expand(self.records, groups) - self._expand(self.exclude, groups)
        return [record for record in known if record in chosen]

    def _expand(self, names: tuple[str, ...], groups: dict[str, tuple[str, ...]]) -> set[str]:
        known = list(groups[ALL])
        records = {record for name in names for record in groups.get(name, (name,))}
        unknown = sorted(records.difference(known))
        if unknown:
            some = known if len(known) <= 8 else [*known[:6], "...", known[-1]]
            raise EcgexpError(
                f"{self.source.name} has no record or group {unknown[0]}. "
                f"Choose records from {', '.join(some)}, or groups from {', '.join(groups)}."
            )
        return records
