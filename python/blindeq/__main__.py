"""`python -m blindeq` is the `blindeq` command."""

import sys

from blindeq.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
