"""Record PyAutoLens's own deflections in autolens.json. It needs Python 3.12, so the tests cannot import it."""

import json
from pathlib import Path

import autolens as al
import numpy as np

CASES = [
    ("host", "PowerLaw", {"centre": (0.1, -0.2), "ell_comps": (0.12, -0.2), "einstein_radius": 1.3, "slope": 2.3}),
    ("host", "PowerLaw", {"centre": (0.0, 0.1), "ell_comps": (-0.05, 0.1), "einstein_radius": 0.8, "slope": 1.7}),
    ("host", "Isothermal", {"centre": (0.1, -0.2), "ell_comps": (0.2, 0.05), "einstein_radius": 1.3}),
    ("shear", "ExternalShear", {"gamma_1": 0.05, "gamma_2": -0.03}),
    ("subhalos", "dPIEMassB0Sph", {"centre": (0.4, 0.9), "ra": 1e-6, "rs": 0.3, "b0": 0.04}),
    ("subhalos", "IsothermalSph", {"centre": (0.4, 0.9), "einstein_radius": 0.04}),
    ("subhalos", "NFWSph", {"centre": (0.4, 0.9), "kappa_s": 0.02, "scale_radius": 0.6}),
    (
        "subhalos",
        "NFWTruncatedSph",
        {"centre": (0.4, 0.9), "kappa_s": 0.02, "scale_radius": 0.6, "truncation_radius": 1.5},
    ),
]
AT = {"centre": (0.4, 0.9), "redshift_object": 0.3, "redshift_source": 2.0}
CASES += [
    ("subhalos", f"NFW{truncated}MCR{relation}Sph", AT | {"mass_at_200": mass} | scatter)
    for truncated, mass in (("", 1e10), ("Truncated", 3e8))
    for relation, scatter in (("Ludlow", {}), ("Duffy", {}), ("ScatterLudlow", {"scatter_sigma": 1.5}))
]
points = np.random.default_rng(0).normal(0, 1, (6, 2)).round(3)
records = []
for part, name, arguments in CASES:
    deflections = getattr(al.mp, name)(**arguments).deflections_yx_2d_from(al.Grid2DIrregular(points))
    flat = {}
    for key, value in arguments.items():
        flat |= {f"{key}_{k}": item for k, item in enumerate(value)} if isinstance(value, tuple) else {key: value}
    records.append({"part": part, "parameters": flat | {"profile": name}, "deflections_yx": deflections.array.tolist()})
content = {"version": al.__version__, "points_yx": points.tolist(), "records": records}
Path(__file__).with_name("autolens.json").write_text(json.dumps(content) + "\n")
