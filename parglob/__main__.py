"""``python -m parglob``"""

import sys

from parglob.app.cli import main

if __name__ == "__main__":
    sys.exit(main())
