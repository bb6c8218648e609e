import sys

from seom_mpi.cli.main import main

sys.exit(main())
