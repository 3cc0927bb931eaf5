"""The files that make a batch's directory a BagIt bag. They hold no date, so they can be made again."""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

MANIFEST = "manifest-sha256.txt"
_INFO = "bag-info.txt"
_AGENT = b"Bag-Software-Agent: oni-ingest\n"
EXPORTER = b"Bag-Software-Agent: oni-ingest export\n"
_ESCAPES = str.maketrans({"%": "%25", "\r": "%0D", "\n": "%0A"})


def tag_files(checksums: Mapping[str, str], size: int, agent: bytes = _AGENT) -> dict[str, bytes]:
    """Return a bag's tag files by name.

    `checksums` has the SHA-256 of each file by its name below `data/`, and `size` is their bytes.
    """
    files = {
        "bagit.txt": b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
        _INFO: agent + f"Payload-Oxum: {size}.{len(checksums)}\n".encode(),
        MANIFEST: _manifest({f"data/{name}": checksum for name, checksum in checksums.items()}),
    }
    tags = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    return files | {f"tag{MANIFEST}": _manifest(tags)}


def is_ours(directory: Path) -> bool:
    """Whether a build made this bag."""
    with suppress(OSError):
        return (directory / _INFO).read_bytes().startswith(_AGENT)
    return False


def _manifest(checksums: Mapping[str, str]) -> bytes:
    return "".join(f"{checksums[name]}  {name.translate(_ESCAPES)}\n" for name in sorted(checksums)).encode(
        errors="surrogateescape"
    )
