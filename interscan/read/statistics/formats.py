"""Which package wrote a file. This needs no optional library, so a file is named even where it cannot be read."""

import re
from typing import NamedTuple

MAGIC_BYTES = 32
SUFFIXES = (".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt")


class Format(NamedTuple):
    """`reader` is the name of pyreadstat's function."""

    package: str
    reader: str


STATA = Format("Stata", "read_dta")
SPSS = Format("SPSS", "read_sav")
SPSS_PORTABLE = Format("SPSS", "read_por")
SAS = Format("SAS", "read_sas7bdat")
SAS_TRANSPORT = Format("SAS", "read_xport")

_STARTS = {
    # Before Stata 13, a file starts with its version, its byte order and a one.
    STATA: rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    SPSS: rb"\$FL[23]",
    SAS: rb"\x00{12}\xc2\xea\x81\x60",
    SAS_TRANSPORT: rb"HEADER RECORD\*{7}LIB",
}


def format_of(magic: bytes, suffix: str) -> Format | None:
    """A portable file starts with free text, so only its name can tell."""
    if suffix == ".por":
        return SPSS_PORTABLE
    return next((kind for kind, start in _STARTS.items() if re.match(start, magic)), None)
