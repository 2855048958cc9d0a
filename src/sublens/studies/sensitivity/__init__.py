"""The least subhalo that a fit would detect at each place."""
