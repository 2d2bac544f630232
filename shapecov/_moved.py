"""Names that moved to another package, and that programs may still import from the old one."""

from collections.abc import Callable

import shapecov


def still_offered(package: str, *names: str) -> Callable[[str], object]:
    """A module's ``__getattr__`` that fetches `names` from the top of shapecov when they are asked for."""

    def fetch(name: str) -> object:
        if name not in names:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(shapecov, name)

    return fetch
