"""Writing files so that nothing is lost."""

import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from shapecov._errors import ShapecovError
from shapecov._typing import PathLike


def check_target(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a target that is an input, a folder, in no folder, or in use without `overwrite`."""
    target = Path(path)
    if not target.parent.is_dir():
        raise ShapecovError(f"Cannot write {target}: there is no folder {target.parent}. Create it first.")
    if target.is_dir():
        raise ShapecovError(f"Cannot write {target}: it is a folder. Name a file.")
    if not target.exists():
        return
    if any(Path(source).is_file() and target.samefile(source) for source in inputs):
        raise ShapecovError(f"{target} is an input, and inputs are never overwritten. Choose another name.")
    if not target.is_file():
        raise ShapecovError(f"Cannot write {target}: it is not a regular file. Choose another name.")
    if target.stat().st_size and not overwrite:
        raise ShapecovError(
            f"{target} already exists. Choose another name, or replace it with overwrite=True (--overwrite)."
        )


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` only if the block succeeds."""
    check_target(path, overwrite=overwrite, inputs=inputs)
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise ShapecovError(
            f"Cannot write {path}: {error.strerror or error}. Check the folder's permissions and free space."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)
