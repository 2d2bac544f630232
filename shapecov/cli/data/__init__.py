"""DATA, the argument of most commands: what kind it is, and the shapes that it gives."""

from shapecov.cli.data.reading import Data

__all__ = ["Data"]
