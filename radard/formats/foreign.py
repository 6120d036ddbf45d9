"""Well-known formats that radard does not read, so that it can refuse them by name."""

import re

_START_BYTES = 2048
_MARKS = {
    rb"(.{0,40}\n)?(SDUS|NXUS)\d\d [A-Z]{4} \d{6}": "a NEXRAD level III product",
    rb"[A-Z%][A-Z0-9]\d{15}BY *\d+": "a DWD RADOLAN composite",
    rb"(.{0,80}\n)?GRIB...[\1\2]": "GRIB",
    rb"(II[*+]\0|MM\0[*+])": "a TIFF or GeoTIFF image",
    rb"\x89PNG\r\n": "a PNG picture",
    rb"GIF8[79]a": "a GIF picture",
    rb"\xff\xd8\xff": "a JPEG picture",
    rb"P[25]\s+[#\d]": "a PGM image",
    rb"%PDF-": "a PDF document",
    rb"\xd0\xcf\x11\xe0": "an office document",
    rb"\x0e\x03\x13\x01": "HDF4",
    rb"CDF[\1\2\5]": "netCDF, but neither CfRadial nor LAWR",
    rb"(SSWB|COMM|VOLD)(\0\0..|..\0\0)": "a DORADE sweep file",
    rb"\0\0\x03\xf8\0\0\x37\x3e|<\?xml.{0,200}<mdv": "an MDV file",
    rb"/IMAGE:|.{0,200}\bCOUNTRY: *\d+\s+NAME:": "a Rapic file",
    rb"RSTM": "a CINRAD standard-format file",
    rb"MRR \d{12}": "a Micro Rain Radar file, which `radard calibrate` takes",
    rb"(<\?xml.{0,100})?<product ": "a Rainbow product, and no volume",
    rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(?i:!doctype html|html)": "a web page, perhaps a server's error message",
    rb"SQLite format 3\0": "an SQLite database or a GeoPackage",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB \d": "a MATLAB file",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb"\x1f\x9d": "compressed with Unix compress (.Z)",
    rb"7z\xbc\xaf\x27\x1c": "a 7-Zip archive",
    rb"Rar!\x1a\x07": "a RAR archive",
    rb"version https://git-lfs": "a Git LFS pointer in the place of the file",
}


def foreign_format(content: bytes) -> str | None:
    """Return what the file is, to follow "it is"."""
    start = content[:_START_BYTES]
    return next((name for mark, name in _MARKS.items() if re.match(mark, start, re.DOTALL)), None)
