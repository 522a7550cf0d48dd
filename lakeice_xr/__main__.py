"""`python -m lakeice_xr` is the `lakeice` command."""

from lakeice_xr.cli import main

if __name__ == "__main__":
    main()
