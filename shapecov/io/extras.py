"""The optional libraries that parse files, and what they raise."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from shapecov._errors import ShapecovError
from shapecov.io.records import LineError


class MissingExtraError(ShapecovError):
    """A library that is not installed. No file is to blame, so none is passed over for it."""


def require(module: str, extra: str = "surfaces") -> Any:
    """Import a library of an extra, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f'This needs the package {module.partition(".")[0]}. Run: pip install "shapecov[{extra}]"'
        ) from None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn whatever a parser raises about a file into one clear error."""
    try:
        yield
    except (ShapecovError, MemoryError):
        raise
    except (FileNotFoundError, PermissionError) as error:
        raise ShapecovError(f"Cannot open it: {error}. Check the name and the permissions.") from error
    except Exception as error:  # These parsers have no common error.
        raise ShapecovError(
            f"The file is cut short or damaged, or is not {kind}. Copy or export it again."
        ) from error


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Begin a refusal with the file that it is about."""
    try:
        yield
    except (MissingExtraError, LineError):
        raise
    except ShapecovError as error:
        raise LineError(path, None, str(error)) from error
