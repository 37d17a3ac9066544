import sys

from ledctld.cli.backlightctl import main

sys.exit(main())
