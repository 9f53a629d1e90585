import sys

from parsem.cli.main import main

sys.exit(main())
