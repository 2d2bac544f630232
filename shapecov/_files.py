"""Writing files so that nothing is lost."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from shapecov._errors import ShapecovError

PathLike = str | os.PathLike[str]


def user_path(path: PathLike) -> Path:
    """Expand a leading tilde. Unlike `Path.expanduser`, this accepts a name such as ~draft.tps."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def check_target(path: PathLike, *, overwrite: bool, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse a target that is an input, a folder, in no folder, or in use without `overwrite`."""
    target = user_path(path)
    if not target.parent.is_dir():
        raise ShapecovError(f"Cannot write {target}: there is no folder {target.parent}. Create it first.")
    if target.is_dir():
        raise ShapecovError(f"Cannot write {target}: it is a folder. Name a file.")
    if not target.exists():
        return
    # Unlike Path.is_file, this takes a text that is too long to name a file.
    files = filter(os.path.isfile, map(user_path, inputs))
    if any(map(target.samefile, files)):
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
    target = user_path(path).resolve()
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
