"""What the names of a workbook's worksheets say: a vehicle, a date, or both."""

import re

from wearmap._tables.dated_names import split_date
from wearmap._tables.frames import FrameSheet
from wearmap._tables.names import distinct
from wearmap._tables.sheet import Sheet
from wearmap._tables.workbooks import WorkbookSheet
from wearmap._traces.formats.fixes import Opening

#: What spreadsheet programs call a new worksheet. A long log just goes on in the next.
_DEFAULT = re.compile(
    r"(?i)(sheet|tabelle|feuille?|hoja|foglio|planilha|folha|blad|ark(usz)?|лист|工作表|시트|シート)"
    r"\s*\d+"
)
_DATE_CELL = r"^(19[89]|20\d)\d[-/.年]\d|^\d\d?[-/.]\w+[-/.]\d\d|^\d{8}"


def with_worksheet_names(book: WorkbookSheet, opening: Opening) -> Sheet:
    """The table with a column for each thing that the names say."""
    book = WorkbookSheet(book.name, book.tables, loosely=True)
    parts = {name: split_date(name) for name in book.worksheets.unique(maintain_order=True)}
    added = {}
    if all(part.date for part in parts.values()) and not _has_dates(book):
        added["date"] = {name: part.date for name, part in parts.items()}
    if len({part.rest for part in parts.values()}) > 1:
        added["worksheet"] = {name: opening.qualified(part.rest) for name, part in parts.items()}
    names = dict(zip(added, distinct([*book.columns, *added])[len(book.columns) :], strict=True))
    columns = [book.worksheets.replace_strict(added[key]).alias(names[key]) for key in added]
    sheet = FrameSheet(book.name, "workbook", book.rows.hstack(columns))
    sheet.named, sheet.details, sheet.warnings = book.named, book.details, book.warnings
    if not all(map(_DEFAULT.fullmatch, parts)):
        sheet.vehicle_column = names.get("worksheet")
    return sheet


def _has_dates(book: WorkbookSheet) -> bool:
    cells = book.rows[book.columns].head(100)
    return any(2 * c.str.contains(_DATE_CELL).sum() > len(c) for c in cells)
