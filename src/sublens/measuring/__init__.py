"""`sublens fit`: from a user's image to a detection, or none, and an effective mass."""
