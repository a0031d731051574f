import sys

from bicycle_mpc.cli import main

sys.exit(main())
