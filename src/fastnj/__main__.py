"""Runs the command line as `python -m fastnj`."""

import sys

from fastnj._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
