"""The error and the warning that users see, and help with wording them."""

from collections.abc import Iterable
from difflib import get_close_matches

from wearmap._base.wording import printable


class WearmapError(Exception):
    """Something that the user can put right: bad input, a wrong setting, a full disk.

    Args:
        where: The file, option or setting, with the line or column if there is one.
        cause: What is wrong.
        cure: What to do about it.
    """

    def __init__(self, where: object, cause: str, cure: str) -> None:
        super().__init__(str(where), cause, cure)

    def __str__(self) -> str:
        where, cause, cure = self.args
        return printable(f"{where}: {cause.rstrip('.')}. {cure}")


class WearmapWarning(UserWarning):
    """A check of the input or the result that did not pass. The summary's ``checks`` has all."""


def suggest(given: object, choices: Iterable[object]) -> str:
    """Name the valid choice nearest to a wrong one, and list them all."""
    names = [str(choice) for choice in choices]
    nearest = get_close_matches(str(given).lower(), names, n=1, cutoff=0.5)
    hint = f"Did you mean '{nearest[0]}'? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names)}."
