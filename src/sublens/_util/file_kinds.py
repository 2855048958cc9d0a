"""What a file is, going by its first bytes, so that a refusal can name it."""

from pathlib import Path

FITS, NUMPY, ZIP, HDF5 = "FITS", "NumPy", "zip", "HDF5"
_SIGNATURES = {
    b"SIMPLE  =": FITS,
    b"\x93NUMPY": NUMPY,
    b"PK\x03\x04": ZIP,
    b"\x89HDF\r\n\x1a\n": HDF5,
    b"\x1f\x8b": "gzip",
    b"BZh9": "bzip2",
    b"\xfd7zXZ": "xz",
    b"\x89PNG": "PNG",
    b"\xff\xd8\xff": "JPEG",
    b"GIF8": "GIF",
    b"II*\0": "TIFF",
    b"MM\0*": "TIFF",
    b"%PDF": "PDF",
    b"#ASDF": "ASDF",
    b"PAR1": "Parquet",
    b"ARROW1": "Feather",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"MATLAB ": "MATLAB",
    b"SR\0": "IDL save",
    b"SQLite format": "SQLite",
    b"\xd0\xcf\x11\xe0": "Excel",
    **{bytes([0x80, protocol]): "Python pickle" for protocol in range(2, 6)},
}
_BY_ENDING_OF_A_ZIP = {".xlsx": "Excel", ".ods": "OpenDocument"}


def kind_of(path: Path) -> str | None:
    """None for text, for an unknown format, and for anything but a plain file: a pipe can be read only once."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(16)
    except OSError:
        return None
    kind = next((kind for signature, kind in _SIGNATURES.items() if head.startswith(signature)), None)
    return _BY_ENDING_OF_A_ZIP.get(path.suffix.lower(), kind) if kind == ZIP else kind


def split_extension(name: str) -> tuple[str, str | None]:
    """`image.fits[SCI]`, `image.fits[1]` and `data.h5[image]` name one part of a file.

    A section may follow the part, as in `cubes.fits[1][*,*,2:2]`. Both are then returned, as `1][*,*,2:2`.
    """
    file, bracket, extension = name.rpartition("[")
    if file.endswith("]") and extension.startswith("*"):
        file, bracket, part = file.rpartition("[")
        extension = f"{part}[{extension}"
    return (file, extension[:-1]) if bracket and name.endswith("]") else (name, None)
