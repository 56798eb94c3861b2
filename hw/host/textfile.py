"""Small files that people type and save with any editor."""

import codecs
import re
from os import PathLike

from hw.host.errors import InputError

_COMMENT = re.compile(rb"""(?m)^((?:[^#"'\n]++|"[^"\n]*+"|'[^'\n]*+')*+)(#.*)""")


def read_text(path: str | PathLike[str], limit_bytes: int) -> str:
    """The file's text, without a byte-order mark and with plain newlines. Raises InputError."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path and its rights") from None
    if len(data) > limit_bytes:
        raise InputError(f"{path} is larger than {limit_bytes} bytes: check that it is the right file")
    return decode_text(data, path)


def decode_text(data: bytes, path: object) -> str:
    encoding = _encoding(data)
    if encoding == "utf-8":
        data = _COMMENT.sub(_without_code_page, re.sub(rb"\r+\n|\r", b"\n", data))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{path}, line {line}: this is not {encoding.upper()} text; save it as UTF-8") from None
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))  # DOS tools end a file with Ctrl-Z


def _without_code_page(line: re.Match[bytes]) -> bytes:
    """Older Windows editors save in a local code page. In a comment, nothing depends on which."""
    return line[1] + line[2].decode(errors="replace").encode()


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data[:2].count(0) == 1:  # UTF-16 without a mark: these files begin with an ASCII character
        return "utf-16-le" if data[0] else "utf-16-be"
    return "utf-8"
