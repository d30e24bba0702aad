"""Make the text of an MPS file fit for HiGHS's parser, which guesses where it should refuse.

Left alone, it reads ``2,5`` as 2, a word as 0, and a sense that it does not know as "minimise".
"""

import codecs
import gzip
import re
import zlib

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.I | re.A)
_SECTIONS = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_NONLINEAR = {"QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "SOS", "INDICATORS"}
_LOOKALIKES = str.maketrans({"\N{NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-"})


def decode(data: bytes) -> str:
    """Unpack and decode a file, whatever its name says."""
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"the gzip data is damaged: {error}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def tidy(text: str) -> tuple[str, int]:
    """Return the checked text without its sense, and the sense: 1 to minimise, -1 to maximise."""
    reader = _Reader()
    lines = []
    for number, line in enumerate(re.split(r"\r\n?|\n", text.translate(_LOOKALIKES)), start=1):
        if line.strip() and not line.lstrip().startswith("*"):
            try:
                lines.append(reader.read(line.rstrip()))
            except ValueError as error:
                raise ValueError(f"line {number}: {error}") from None
            if reader.section == "ENDATA":
                return "".join(f"{line}\n" for line in lines if line), reader.sense
    raise ValueError("there is no ENDATA line, so the file is cut short or is not in MPS format")


class _Reader:
    """Follows the sections and the names of a file, line by line."""

    def __init__(self) -> None:
        self.section, self.sense = "", 1
        self._rows: set[str] = set()
        self._columns: set[str] = set()
        self._spaced = False  # The fixed format allows blanks in names, so words are not fields.

    def read(self, line: str) -> str:
        """Check a line, and return what the parser is to see of it."""
        words = line.split()
        first = words[0].upper()
        heading = len(words) == 1 or (first in ("NAME", "OBJNAME") and not self._rows)
        heading |= first == "OBJSENSE" and len(words) == 2
        if first in _NONLINEAR and len(words) <= 2:
            raise ValueError(f"only linear programs are solved, and this one has a {first} section")
        if heading and first in _SECTIONS:
            self.section = first
            if first == "OBJSENSE":
                return self._read_sense(words[1]) if words[1:] else ""
            if first == "OBJNAME":
                raise ValueError("OBJNAME is not supported: make the objective the first N row")
            return " ".join([first, *words[1:]])
        if self.section in ("", "NAME"):  # A title.
            return ""
        if self.section == "OBJSENSE":
            return self._read_sense(words[0])
        if len(words) == 1:
            raise ValueError(f"{words[0]!r} is not a section of an MPS file")
        if self.section == "ROWS":
            self._rows.add(words[1])
            self._spaced |= len(words) > 2
        elif self.section == "BOUNDS":
            self._check_bound(first, words[1:])
        elif words[-2].upper() == "'MARKER'":
            return line.upper()
        else:
            self._check_entries(words)
            return line
        return line.replace(words[0], first, 1)

    def _read_sense(self, word: str) -> str:
        if not re.fullmatch("(MAX|MIN)(IMI[SZ]E)?", word.upper()):
            raise ValueError(f"the sense must be MAX or MIN, not {word!r}")
        self.sense = -1 if word.upper().startswith("MAX") else 1
        return ""

    def _check_entries(self, words: list[str]) -> None:
        if self.section == "COLUMNS":
            self._columns.add(words[0])
            self._spaced |= len(words) in (4, 6) and words[1] not in self._rows
        _check_number(words[-1])
        if not self._spaced and len(words) > 3:
            if len(words) > 5:
                raise ValueError("a line may hold two entries at most")
            _check_number(words[-3])

    def _check_bound(self, kind: str, words: list[str]) -> None:
        if kind in ("UP", "LO", "FX"):
            _check_number(words[-1])
            words = words[:-1]
        if not self._spaced and self._columns.isdisjoint(words):
            raise ValueError(f"the bound on {' '.join(words[-1:])!r} names no column")


def _check_number(word: str) -> None:
    if not _NUMBER.fullmatch(word):
        hint = ": write a decimal point, and no commas" if "," in word else ""
        raise ValueError(f"{word!r} is not a number{hint}")
