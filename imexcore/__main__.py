"""`python -m imexcore` is the command line."""

from imexcore.cli import main

raise SystemExit(main())
