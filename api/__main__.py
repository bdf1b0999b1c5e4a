"""`python -m surefoot`."""

import sys

from surefoot._cli import main

if __name__ == "__main__":
    sys.exit(main())
