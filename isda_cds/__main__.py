"""python -m isda_cds"""

import sys

from isda_cds.cli.main import main

sys.exit(main())
