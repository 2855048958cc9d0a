"""`sublens radius` for other codes' fits: their conventions, their chains, and COOLEST. Private."""
