"""`python -m sublens` is the `sublens` command."""

from sublens.cli import main

raise SystemExit(main())
