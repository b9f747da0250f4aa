"""Which format a file has, by its content."""

import re
from pathlib import Path
from typing import IO

from lowrankdag.errors import InputError
from lowrankdag.files import PACKED, peek
from lowrankdag.tables.expansion import members

# These can start a line of names too, so they count only in a file that is not text.
BINARY = {
    rb"PAR1": "Parquet",
    rb"ARROW1\0|FEA1": "Feather",
    rb"\x93NUMPY": "npy",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"\xff{4}.{2}\0\0": "an Arrow stream",
    rb"PARE": "encrypted Parquet",
    rb"RD[AX]\d\n|X\n\0": "R data (rds or RData)",
    rb"<stata_dta>|[q-s][\x01\x02]\x01\0": "Stata data",
    rb"\0{12}\xc2\xea\x81": "SAS data",
    rb"MATLAB \d": "MATLAB data",
    rb"(.{512}|.{1024}|.{2048})?\x89HDF": "HDF5",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"\x28\xb5\x2f\xfd": "compressed by Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a": "an archive",
    rb".{257}ustar[\0 ]": "a tar archive",
}
TEXT = {
    rb"(?i)[\0\xef\xbb\xbf\xfe\xff]*%[%\0]*M\0*a\0*t\0*r\0*i\0*x\0*M": "Matrix Market",
    rb"RDA\d\nA\n": "R data (rds or RData)",
    rb"\$FL[23]@\(#\)": "SPSS data",
    rb"HEADER RECORD\*{7}": "SAS data",
    rb"%PDF-\d\.\d\s": "a PDF document",
    rb"FCS\d\.\d {4}[ \d]{16}": "flow cytometry data (FCS)",
    rb"\^(DATABASE|SERIES|DATASET) = ": "GEO's SOFT format, not its series matrix",
    rb"(?i)(%[^\n]*\s+)*+@relation\s": "ARFF",
    rb"(\xef\xbb\xbf)?\s*(\[\s*\[\s*[-\d\"ntfN]|\[?\s*\{\s*\")": "JSON",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)[\s>]": "XML or HTML",
}
READ = ("text", "Parquet", "Feather", "npy", "workbook", "HDF5", "Matrix Market")


def format_of(stream: IO[bytes]) -> str:
    start = peek(stream, 4096)
    if start.startswith(b"PK\x03\x04"):
        names = members(stream)
        if all(name.endswith(".npy") for name in names):
            return "npz"
        if "content.xml" in names or any(name.startswith("xl/") for name in names):
            return "workbook"
        raise InputError("The file is a zip archive, and not a workbook. Unpack it first.")
    known = (BINARY if re.search(rb"[\0-\x08\x15]", start) else {}) | TEXT
    kind = next((name for mark, name in known.items() if re.match(mark, start, re.S)), "text")
    if kind not in READ:
        raise InputError(f"The file is {kind}, which is not read. Save the table as CSV.")
    return kind


def files_in(folder: Path) -> list[Path]:
    """The matrix in a folder that 10x's software wrote, or the parts of a Parquet data set."""
    if len(found := [path for end in PACKED for path in folder.glob(f"*.mtx{end}")]) == 1:
        return found
    if (folder / "_delta_log").exists() or any(folder.glob("metadata/*.metadata.json")):
        raise InputError(f"{folder} is a Delta or Iceberg table. Save it as plain Parquet.")
    names = (x.relative_to(folder).as_posix() for x in folder.rglob("*.p*q*") if x.is_file())
    parts = [x for x in names if re.fullmatch(r"([^._][^/]*/)*[^._][^/]*\.(parquet|parq|pq)", x)]
    if not parts:
        raise InputError(f"{folder} is a folder, without Parquet files or one Matrix Market file.")
    parts.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
    return [folder / name for name in parts]
