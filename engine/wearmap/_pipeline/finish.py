"""The last steps of every job that makes a run folder."""

from collections.abc import Sequence
from pathlib import Path

from wearmap._inventory import write_inventory
from wearmap._settings import Settings


def finish(staged: Path, settings: Settings, warnings: Sequence[str] = (), *, report: bool) -> None:
    """Price the activity in a folder that is being staged, and write the report if it is wanted."""
    inventory = write_inventory(staged, settings, warnings)
    if report:
        from wearmap._report import write_report

        write_report(inventory, staged)
