"""What an example is: a beat, a beat of a labelled strip, a row of a table, or a whole record."""

__all__ = ["beat_set", "example_kinds", "example_set", "kind", "records", "signal_ids"]
