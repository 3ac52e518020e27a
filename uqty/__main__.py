"""``python -m uqty`` is the ``uqty`` command."""

import sys

from uqty.cli import main

if __name__ == "__main__":
    sys.exit(main())
