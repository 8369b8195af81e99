"""Keeping the names of trace files out of a page, since a file is often named after its driver."""

import re

from wearmap._inventory import Inventory, access

_STAND_IN = "a trace file"
#: What may come before the file's name with which a reader's warning begins.
_BEFORE = "^(In the reference: )?"


def warnings_without_names(inventory: Inventory) -> list[str]:
    """A run's warnings, with every trace file called just that."""
    summary = access.summary(inventory)
    names = {str(source["name"]) for source in summary.inputs.traces if "name" in source}
    names.update(access.activity(inventory).facts.get("named_files", ()))
    longest_first = sorted(names, key=len, reverse=True)
    return [_without(longest_first, warning) for warning in summary.warnings]


def _without(names: list[str], text: str) -> str:
    for name in (name for name in names if name in text):
        # A name such as "1" or "fixes" may be a word of the sentence, too.
        start = r"()(?<!\w)" if re.search(r"[./\\]", name) else _BEFORE
        text = re.sub(rf"{start}{re.escape(name)}(?![\w%]|,\d)", _replacement, text)
    return text


def _replacement(found: re.Match[str]) -> str:
    before = found[1] or ""
    return before + (_STAND_IN if found.start() or before else _STAND_IN.capitalize())
