"""Spreadsheet files: .xlsx, .xlsm, .xls and .ods, told apart by their content."""

import io
import zipfile

from xlmeta.errors import InputError
from xlmeta.files import OLE_SIGNATURE, damaged, protected
from xlmeta.formats.calamine import unformatted_grids
from xlmeta.formats.grid import Grid
from xlmeta.formats.ods import is_encrypted, ods_grids
from xlmeta.formats.xlsx import WORKBOOK_PART, xlsx_grids


def spreadsheet_grids(content: bytes, name: str, wanted: str | None, most_studies: int | None = None) -> list[Grid]:
    """The sheet called `wanted`, or every visible one."""
    is_xls = content.startswith(OLE_SIGNATURE)
    if is_xls:  # only these files need xlrd, and a failure to import it is not the file's fault
        from xlmeta.formats.xls import xls_grids
    try:
        if is_xls:
            return xls_grids(content, name, wanted)
        archive = zipfile.ZipFile(io.BytesIO(content))
        if WORKBOOK_PART in archive.namelist():
            return xlsx_grids(content, name, wanted, most_studies)
        if is_encrypted(archive):
            raise protected(name)
        if "content.xml" in archive.namelist():
            return ods_grids(archive, name, wanted)
        return unformatted_grids(content, name, wanted)  # such as .xlsb
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException:  # calamine's panics on broken files are not Exceptions
        raise damaged(name) from None
