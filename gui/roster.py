"""Which entry sits in which row of a list, so that rows stay still while sounds come and go."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from streamsep_gui.summary import Entry, Key


class Roster:
    """An entry keeps its row until it has been gone for `linger` samples; a newcomer takes the first free row."""

    def __init__(self) -> None:
        self.rows: list[Entry | None] = []

    def replace(self, entries: Iterable[Entry]) -> None:
        self.rows = list(entries)

    def update(
        self, entries: Iterable[Entry], now: int, probation: int, linger: int, kept: Collection[Key], most: int
    ) -> None:
        """Seat those of `entries` that have lasted `probation` samples, in their order. The `kept` never leave."""
        fresh = {entry.key: entry for entry in entries}
        for index, seated in enumerate(self.rows):
            if seated is not None:
                entry = fresh.pop(seated.key, seated)
                self.rows[index] = entry if entry.key in kept or now - entry.last <= linger else None
        for entry in fresh.values():
            if entry.last - entry.first >= probation or entry.key in kept:
                self._seat(entry, now - probation, kept, most)
        while self.rows and self.rows[-1] is None:
            self.rows.pop()

    def _seat(self, entry: Entry, gone_before: int, kept: Collection[Key], most: int) -> None:
        if None in self.rows:
            self.rows[self.rows.index(None)] = entry
        elif len(self.rows) < most or entry.key in kept:
            self.rows.append(entry)
        elif gone := [row for row in self.rows if row and row.last < gone_before and row.key not in kept]:
            self.rows[self.rows.index(min(gone, key=lambda row: row.last))] = entry
