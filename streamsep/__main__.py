"""`python -m streamsep`."""

import sys

from streamsep.cli import main

if __name__ == "__main__":
    sys.exit(main())
