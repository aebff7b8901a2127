"""`python -m mist` is the `mist` command."""

import sys

from mist.cli import main

if __name__ == "__main__":
    sys.exit(main())
