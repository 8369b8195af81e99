"""Excel and OpenDocument workbooks."""

import re
import zipfile
from pathlib import Path

import polars as pl

from wearmap._base.errors import WearmapError
from wearmap._tables.files import Archive, File, check_unpacking
from wearmap._tables.frames import FrameSheet
from wearmap._tables.header import HEAD_ROWS, find_header
from wearmap._tables.limits import MAX_WORKSHEET_CELLS
from wearmap._tables.sheet import LINE, numbered


class WorkbookSheet(FrameSheet):
    """The rows of some worksheets.

    Attributes:
        worksheets: The name of each row's.
    """

    def __init__(self, name: str, tables: dict[str, pl.DataFrame]) -> None:
        super().__init__(name, "workbook", pl.concat(tables.values()))
        names = (pl.repeat(name, rows.height, eager=True) for name, rows in tables.items())
        self.worksheets = pl.concat(names)
        self.details["worksheets"] = ", ".join(tables)


def workbook_sheet(file: File) -> FrameSheet:
    """The largest worksheet, with any others that have the same columns."""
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
    largest, named = max(tables.values(), key=lambda table: table[0].height * table[0].width)
    alike = {
        name: rows[largest.columns]
        for name, (rows, _) in tables.items()
        if set(rows.columns) == set(largest.columns)
    }
    sheet = WorkbookSheet(file.name, alike)
    sheet.named = named
    if others := [name for name in tables if name not in alike]:
        sheet.warnings.append(f"has worksheets that were not read: {', '.join(others)}")
    return sheet


def _table(grid: pl.DataFrame) -> tuple[pl.DataFrame, bool]:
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
