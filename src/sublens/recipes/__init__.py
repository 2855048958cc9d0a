"""Short ways to write a scenario: by what it changes in another, and by the strength that a subhalo should have."""
