"""Formats that are recognised but not read. Naming a file's format spares the user a search for damage."""

import re

from ...errors import EspError
from .streams import Stream

# Each pattern matches the first bytes of a format. Its text says what the file is, and what to do.
_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file. Save it as xlsx or CSV",
    rb"\x04\x22\x4d\x18": "packed with lz4. Pipe it through lz4cat",
    rb"\x1f\x8b|\x28\xb5\x2f\xfd|BZh\d1AY|\xfd7zXZ": "packed twice. Unpack it once",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive. Unpack it, and give the folder or list its files",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive. Unpack it, and give the folder or list its files",
    rb"(?s)PARE.{1,2}\0\0": "encrypted Parquet. Save a copy without encryption",
    rb"FEA1\0": "a Feather file of version 1. Save it again as version 2, or as Parquet",
    rb"SQLite format 3\0": "an SQLite database. Export a table with: sqlite3 -header -csv",
    rb"(?s).{8}DUCK[^ -~]\0|.{8}DUCK.\0\0\0": "a DuckDB database. Export a table with: duckdb -csv",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "a Stata file. In Stata, save it with: export delimited",
    rb"X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0": "an RDS file. In R, save it with: write.csv(readRDS(FILE), 'log.csv')",
    rb"RD[XB][23]\n": "an RData file. In R, load it and save the table with write.csv",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. In MATLAB, save it with writetable or writematrix",
    rb"\$FL[23]@\(#\)": "an SPSS file. Save it as CSV",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "a SAS file. Export it as CSV",
    rb"\x89HDF\r\n|CDF[\x01\x02\x05]": "an HDF5 or NetCDF file. Save the table as Parquet or CSV",
    rb"Obj\x01": "an Avro file. Save it as Parquet or CSV",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code if it were loaded. Save it as Parquet or CSV",
    rb"version https://git-lfs": "only a Git LFS pointer. Fetch its content with: git lfs pull",
}


def refuse_unread(stream: Stream) -> None:
    """Refuses a stream whose first bytes show one of these formats."""
    for pattern, explanation in _FORMATS.items():
        if re.match(pattern, stream.magic):
            raise EspError(f"{stream.name} is {explanation}.")
