"""The compiled twin of `Scan`, where the install could build it."""

from importlib import import_module
from types import ModuleType

from ndnp.alto.scan import Scan

# Raise it here and in native/src/lib.rs when `Scan` changes: a checkout may hold an earlier build.
_INTERFACE = 3


def _extension() -> ModuleType | None:
    try:
        module = import_module("ndnp.alto._scan")
    except ImportError:
        return None
    return module if getattr(module, "INTERFACE", None) == _INTERFACE else None


_EXTENSION = _extension()


def is_built() -> bool:
    return _EXTENSION is not None


def scan(utf8: bytes) -> Scan | None:
    """Return None if the reader is not built, or if the file is broken or unusual and is left to Python."""
    found: Scan | None = _EXTENSION.scan(utf8) if _EXTENSION else None
    return found


def describe(*, wanted: bool) -> str:
    """Say which reader is in use, and how to get the faster one."""
    if not is_built():
        return (
            "Python. For the compiled reader, which loads batches far sooner, install Rust 1.85 or later. "
            "Then run `.venv/bin/pip install --editable .` in the checkout, "
            "or repeat your own `pip install` with --force-reinstall --no-cache-dir."
        )
    return "compiled" if wanted else "Python. For the faster, compiled reader, unset INGEST_NATIVE_READER."
