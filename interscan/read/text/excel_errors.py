"""The cells of an xlsx sheet that hold an error such as #DIV/0!, which calamine hands over as empty."""

import posixpath
import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile, is_zipfile

_WORKBOOK = "xl/workbook.xml"
_RELATIONS = "xl/_rels/workbook.xml.rels"
_READ_BYTES = 2**20
_ERROR_TYPE = re.compile(rb"""t=["']e["']""")
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c(?=[^>]*\st=["']e["'])[^>]*\sr=["'](?P<column>[A-Z]+)(?P<row>\d+)["'][^>]*(?<!/)>"""
    rb"(?:(?!</(?:\w+:)?c>).)*?<(?:\w+:)?v>(?P<error>[^<]*)",
    re.DOTALL,
)


def error_cells(path: Path, sheet: str) -> dict[int, dict[int, str]]:
    """Row -> column -> the error, counting from zero. There are none for other kinds of workbook."""
    errors: dict[int, dict[int, str]] = defaultdict(dict)
    if not is_zipfile(path):
        return errors
    with ZipFile(path) as archive:
        if not {_WORKBOOK, _RELATIONS} <= set(archive.namelist()):
            return errors
        with archive.open(_member(archive, sheet)) as file:
            rest = b""
            while data := file.read(_READ_BYTES):
                rows, _, rest = (rest + data).rpartition(b"row>")
                if _ERROR_TYPE.search(rows):
                    for cell in _ERROR_CELL.finditer(rows):
                        errors[int(cell["row"]) - 1][_column_number(cell["column"])] = cell["error"].decode()
    return errors


def _member(archive: ZipFile, sheet: str) -> str:
    """Namespaces are ignored, since the strict form of xlsx has its own."""
    sheets = ElementTree.fromstring(archive.read(_WORKBOOK)).iterfind(".//{*}sheet")
    attributes = next(item.attrib for item in sheets if item.get("name") == sheet)
    relation = next(value for name, value in attributes.items() if name.endswith("}id"))
    relations = ElementTree.fromstring(archive.read(_RELATIONS))
    target = next(item.attrib["Target"] for item in relations if item.get("Id") == relation)
    wanted = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/").lower()
    return next(name for name in archive.namelist() if name.lower() == wanted)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
