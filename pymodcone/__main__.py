"""``python -m pymodcone``."""

import sys

from pymodcone._cli import main

sys.exit(main())
