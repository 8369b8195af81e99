"""Excel and OpenDocument workbooks."""

import re
import zipfile
from pathlib import Path
from typing import TypeAlias

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._schema.headings import normalised
from wearmap._tables.files import Archive, File, check_unpacking
from wearmap._tables.frames import FrameSheet
from wearmap._tables.header import HEAD_ROWS, find_header
from wearmap._tables.limits import MAX_WORKSHEET_CELLS
from wearmap._tables.names import distinct
from wearmap._tables.sheet import LINE, numbered

_Table: TypeAlias = tuple[pl.DataFrame, bool]
#: Beside `LINE`: a time, and a position in two columns.
_LEAST_SHARED = 3


class WorkbookSheet(FrameSheet):
    """The largest worksheet, with any others that have the same columns.

    Args:
        name: The file's.
        tables: The rows of each worksheet, and whether its columns have names.
        loosely: Whether to take those too that lack some of its columns, or have more.

    Attributes:
        worksheets: The name of each row's.
    """

    def __init__(self, name: str, tables: dict[str, _Table], *, loosely: bool = False) -> None:
        largest, named = max(tables.values(), key=lambda table: table[0].height * table[0].width)
        spelt = {normalised(column): column for column in largest.columns if column != LINE}
        alike = {}
        for worksheet, (rows, _) in tables.items():
            if not set(rows.columns) <= set(largest.columns):
                rows = rows.clone()
                rows.columns = distinct(
                    c if c in largest.columns else spelt.get(normalised(c), c) for c in rows.columns
                )
            fewer, more = sorted((set(rows.columns), set(largest.columns)), key=len)
            if fewer == more or (loosely and named and fewer < more and len(fewer) > _LEAST_SHARED):
                alike[worksheet] = rows
        super().__init__(name, "workbook", pl.concat(alike.values(), how="diagonal"))
        names = (pl.repeat(worksheet, rows.height, eager=True) for worksheet, rows in alike.items())
        self.tables, self.named, self.worksheets = tables, named, pl.concat(names)
        self.details["worksheets"] = ", ".join(alike)
        if others := [worksheet for worksheet in tables if worksheet not in alike]:
            self.warnings.append(f"has worksheets that were not read: {', '.join(others)}")


def workbook_sheet(file: File) -> FrameSheet:
    """Open a workbook, which has to be held whole."""
    import fastexcel

    with file.on_disk() as path:
        try:
            _check_size(file.name, path)
            book = fastexcel.read_excel(path.read_bytes())
            grids = {
                name: pl.DataFrame(
                    book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
                )
                for name in book.sheet_names
            }
        except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
            cause = f"cannot be read as a workbook ({str(error).splitlines()[0]})"
            raise WearmapError(file.name, cause, "Save it again as .xlsx or CSV.") from error
    tables = {name: _table(grid) for name, grid in grids.items() if grid.height}
    if not tables:
        return FrameSheet(file.name, "workbook", pl.DataFrame())
    sheet = WorkbookSheet(file.name, tables)
    if sheet.rows.height:
        above = grids[sheet.worksheets[0]].head(min(sheet.rows[LINE][0] - 1, HEAD_ROWS))
        sheet.titles = [[cell or "" for cell in row] for row in above.rows() if any(row)]
    return sheet


def _table(grid: pl.DataFrame) -> _Table:
    """The rows below a worksheet's header, and whether that names the columns."""
    header = find_header([[cell or "" for cell in row] for row in grid.head(HEAD_ROWS).rows()])
    cells = grid.select(pl.all().str.strip_chars().replace("", None))[:, : len(header.columns)]
    cells.columns = header.columns
    rows = numbered(cells, 1).slice(header.first_data_row)
    if not header.columns:
        return rows.clear(), False
    again = pl.all_horizontal(rows[name].eq_missing(name) for name in header.columns[:2])
    filled = pl.any_horizontal(pl.exclude(LINE).is_not_null())
    return rows.filter(filled & ~(again & header.named)), header.named


def _check_size(name: str, path: Path) -> None:
    """Refuse a workbook that would not fit in memory, which two distant cells can bring about."""
    if not zipfile.is_zipfile(path):
        return
    archive = Archive(path)
    with archive.opened:
        entries = archive.opened.infolist()
        check_unpacking(name, sum(e.file_size for e in entries), path.stat().st_size)
        for entry in entries:
            if "worksheets/" not in entry.filename:
                continue
            height, letters = 0, {b"A"}
            for block in File(path, entry, archive).blocks(1 << 22):
                letters.update(re.findall(rb"""\br=["']([A-Z]{1,3})\d""", block))
                rows = re.findall(rb"""\br=["'][A-Z]{0,3}(\d{4,9})""", block)
                height = max(height, max(map(int, set(rows)), default=1000))
            width = max(sum((c - 64) * 26**k for k, c in enumerate(s[::-1])) for s in letters)
            if height * width > MAX_WORKSHEET_CELLS:
                cause = f"has a worksheet of over {MAX_WORKSHEET_CELLS:,} cells, which is the limit"
                raise WearmapError(name, cause, "Delete stray cells, or save it as CSV.")
