"""SigMF archives: plain tar files, whose members are read where they lie."""

import io
import itertools
import posixpath
import tarfile
from collections.abc import Callable

from hw.host.errors import InputError
from hw.host.textfile import decode_text
from hw.samples import sigmf
from hw.samples.layout import Layout

MAX_MEMBERS = 1000
_MAX_HEADER_BYTES = 1 << 20


class _Frugal(io.FileIO):
    """tarfile reads an extended header whole, however long it claims to be."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= _MAX_HEADER_BYTES:
            raise tarfile.ReadError("a header is too long")
        return super().read(size)


def read_layout(path: str, notify: Callable[[str], None]) -> Layout:
    """Of the first recording in it, with `start` and `size` counted in the archive. Raises InputError."""
    try:
        with _Frugal(path) as file, tarfile.open(fileobj=file, mode="r:") as tar:
            members = list(itertools.islice(tar, MAX_MEMBERS + 1))
    except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not a whole tar archive ({error}): copy it again") from None
    if len(members) > MAX_MEMBERS:
        raise InputError(f"{path} has over {MAX_MEMBERS} members: unpack it with 'tar xf', and name one recording")
    files = {posixpath.normpath(one.name): one for one in members if one.isreg() and not one.issparse()}
    # macOS adds a "._" twin to each file.
    metas = [name for name in files if name.endswith(".sigmf-meta") and not posixpath.basename(name).startswith("._")]
    if not metas or files[metas[0]].size > sigmf.MAX_META_BYTES:
        raise InputError(f"{path} holds no .sigmf-meta file of up to 16 MiB: check that it is a SigMF archive")
    with open(path, "rb") as whole:
        whole.seek(files[metas[0]].offset_data)
        meta = sigmf.Meta(decode_text(whole.read(files[metas[0]].size), path), path)
    name = posixpath.join(posixpath.dirname(metas[0]), meta.dataset) if meta.dataset else metas[0][:-4] + "data"
    if name not in files:
        raise InputError(f"{path} does not hold {name} as a plain file: unpack it with 'tar xf', or copy it again")
    if len(metas) > 1:
        notify(f"{path} holds {len(metas)} recordings, and {metas[0]} is read: 'tar xf' unpacks the others")
    return meta.layout(files[name].offset_data, files[name].size)
