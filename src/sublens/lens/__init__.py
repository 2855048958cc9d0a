"""Mass profiles, critical curves and distances.

Angles are in arcsec, and position angles in degrees. A point, a deflection and a shear are complex
numbers: x + iy, αx + iαy and γ1 + iγ2. Masses are in units of Σcr·arcsec² until `Distances` converts them.

A profile's fields may also be arrays, one entry for each sample of a posterior, so its arithmetic is NumPy's.
"""
