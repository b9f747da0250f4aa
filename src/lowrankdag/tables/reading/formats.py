"""Which format a file has, by its content."""

import re
from typing import IO

from lowrankdag.errors import InputError
from lowrankdag.files import peek
from lowrankdag.tables.reading.sheets import members

READ = {
    rb"PAR1": "Parquet",
    rb"ARROW1\0": "Feather",
    rb"\x93NUMPY": "npy",
    rb"\xd0\xcf\x11\xe0": "workbook",
    rb"\x89HDF": "HDF5",
    rb"(?i)[\0\xef\xbb\xbf\xfe\xff]*%[%\0]*M\0*a\0*t\0*r\0*i\0*x\0*M": "Matrix Market",
}
REFUSED = {
    rb"RD[AX]\d\n|[XA]\n\0": "R data (rds or RData)",
    rb"\$FL[23]": "SPSS data",
    rb"<stata_dta>|[q-s][\x01\x02]\x01\0": "Stata data",
    rb"\0{12}\xc2\xea\x81|HEADER RECORD\*{7}": "SAS data",
    rb"MATLAB \d": "MATLAB data",
    rb"SQLite format 3": "an SQLite database",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"%PDF-": "a PDF document",
    rb"\x28\xb5\x2f\xfd": "compressed by Zstandard",
    rb"7z\xbc\xaf|Rar!\x1a": "an archive",
    rb"(?s).{257}ustar": "a tar archive",
    rb"FCS\d\.\d": "flow cytometry data (FCS)",
    rb"\^(DATABASE|SERIES|DATASET) = ": "GEO's SOFT format, not its series matrix",
    rb"(?i)(%.*\s+)*+@relation\s": "ARFF",
    rb"(\xef\xbb\xbf)?\s*(\[\s*\[|\[?\s*\{\s*\")": "JSON",
    rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)": "XML or HTML",
}


def format_of(stream: IO[bytes]) -> str:
    start = peek(stream, 4096)
    if start.startswith(b"PK\x03\x04"):
        names = members(stream)
        if all(name.endswith(".npy") for name in names):
            return "npz"
        if "content.xml" in names or any(name.startswith("xl/") for name in names):
            return "workbook"
        raise InputError("The file is a zip archive, and not a workbook. Unpack it first.")
    for signature, name in REFUSED.items():
        if re.match(signature, start):
            raise InputError(f"The file is {name}, which is not read. Save the table as CSV.")
    return next((name for signature, name in READ.items() if re.match(signature, start)), "text")
