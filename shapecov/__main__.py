"""Run the command line as ``python -m shapecov``."""

from shapecov.cli import main

if __name__ == "__main__":
    main(prog_name="shapecov")
