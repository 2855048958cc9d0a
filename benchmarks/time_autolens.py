"""Times PyAutoLens on a case from evaluation.py or visibilities.py, in its own interpreter, and prints JSON.

Every option is set for speed: its sparse CPU operator, one ray a pixel, and no positivity or border relocation.
"""

import itertools
import json
import sys
import time

import autolens as al
import numpy as np

case = np.load(sys.argv[1])
model, scale = json.loads(str(case["model"])), float(case["pixel_scale"])
# PyAutoLens counts rows downward.
mask = al.Mask2D(~case["mask"][::-1], scale)
options = {"use_positive_only_solver": False, "use_border_relocator": False, "use_edge_zeroed_pixels": False}
if "uv" in case:
    values, noise = al.Visibilities(case["values"]), al.VisibilitiesNoiseMap((1 + 1j) * case["sigma"])
    dataset = al.Interferometer(values, noise, case["uv"], mask, transformer_class=al.TransformerNUFFT)
    dataset, fit = dataset.apply_sparse_operator(), al.FitInterferometer
    routes = {f", {route}": al.Settings(interferometer_route=route, **options) for route in ("numba", "fft")}
else:
    image, noise, psf = (al.Array2D.no_mask(case[key][::-1].copy(), scale) for key in ("image", "noise", "psf"))
    dataset = al.Imaging(
        image, noise, al.Convolver(psf), over_sample_size_lp=1, over_sample_size_pixelization=1, check_noise_map=False
    )
    dataset, fit = dataset.apply_mask(mask).apply_sparse_operator_cpu(), al.FitImaging
    routes = {"": al.Settings(**options)}


def evaluate(mesh: object, settings: object, nudge: float) -> float:
    """`nudge` changes the lens, so that nothing is served from a cache."""
    host = model["host"]
    mass = al.mp.PowerLaw(
        centre=(host["y"], host["x"]),
        ell_comps=al.convert.ell_comps_from(host["q"], host["theta"] + 90),
        einstein_radius=host["b"] + nudge,
        slope=host["alpha"] + 1,
    )
    lens = al.Galaxy(0.3, mass=mass, shear=al.mp.ExternalShear(model["shear"]["gamma1"], model["shear"]["gamma2"]))
    source = al.Galaxy(1.0, pixelization=al.Pixelization(mesh=mesh, regularization=al.reg.Constant(10.0)))
    return float(fit(dataset, al.Tracer([lens, source]), settings=settings).log_evidence)


results = []
for side in case["sides"].tolist():
    timings = {}
    meshes = al.mesh.RectangularUniform, al.mesh.RectangularBilinearAdaptDensity
    for kind, route in itertools.product(meshes, routes):
        times = []
        for repeat in range(12):
            began = time.perf_counter()
            evaluate(kind((side, side)), routes[route], 1e-5 * repeat)
            times.append(time.perf_counter() - began)
        timings[kind.__name__ + route] = float(np.median(times[1:]))
    results.append(timings)
print(json.dumps(results))
