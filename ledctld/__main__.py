import sys

from ledctld.cli.ledctld import main

sys.exit(main())
