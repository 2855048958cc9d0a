"""Redraws the method's pictures, from one small simulated lens: `python docs/diagrams.py`."""

from pathlib import Path

import numpy as np

from sublens import estimator
from sublens.fitting.likelihood._modes import refine
from sublens.fitting.perturbers._subhalo_scan import scan_for_subhalo
from sublens.fitting.priors import with_default_priors
from sublens.inversion.evidence import Evidence
from sublens.inversion.settings import Source
from sublens.lens.distances import Cosmology, Distances, Redshifts
from sublens.lens.subhalos import CuspyHalo
from sublens.report._images import label_axes, show_cells, show_image, zoom
from sublens.report._style import BLUE, COLUMN, GREEN, MARK, PAGE, RED, panels, write_picture
from sublens.simulation.mocks import Mock

MOCK = Mock(
    model={
        "host": {"b": 1.1, "q": 0.8, "theta": 30},
        "shear": {"gamma1": 0.03, "gamma2": -0.02},
        "subhalos": [{"profile": "pseudo_jaffe", "b_s": 0.025, "x": 0.9, "y": 0.72}],
    },
    source_light=[
        {"amplitude": 2, "sigma": 0.13, "q": 0.7, "angle": 40, "x": 0.06, "y": 0.04},
        {"amplitude": 5, "sigma": 0.025, "x": -0.04, "y": 0.0},
        {"amplitude": 4, "sigma": 0.03, "x": 0.12, "y": 0.11},
    ],
    shape=(72, 72),
    pixel_scale=0.05,
    psf={"sigma": 0.04, "size": 7},
    noise=0.1,
    noise_seed=1,
    rays_per_side=5,
)
(SUBHALO,) = MOCK.model.subhalos
_LINE = {"arrowstyle": "-", "linewidth": 0.6}


def effective_mass(path: Path) -> None:
    """Draws the masses of three halos that have the mock's δθc."""
    figure, (axes,) = panels(1, columns=1, width=1.4 * COLUMN, row_height=3)
    unit = Distances.between(Redshifts(lens=0.25, source=0.75), Cosmology()).critical_density_msun_arcsec2
    radius, radii = estimator.numerical_radius(MOCK.model), np.geomspace(0.02, 3, 200)
    (needed,) = estimator.masses_for_radii(MOCK.model.with_subhalos(), np.array([SUBHALO.centre]), radii)
    mass = MOCK.model.perturbers[0].enclosed_mass(radius)
    for gamma, r_t, colour in ((2, 0.1, BLUE), (2, 2, GREEN), (1, 0.6, RED)):
        shape = CuspyHalo(kappa0=1, gamma=gamma, r_t=r_t, x=0, y=0)
        masses = mass * shape.enclosed_mass(radii) / shape.enclosed_mass(radius)
        axes.loglog(radii, unit * masses, color=colour, label=rf"$\gamma = {gamma}$, $r_t = {r_t}''$")
    axes.set(xlabel="$r$ [arcsec]", ylabel=r"projected mass within $r$ [$M_\odot$]", ylim=axes.get_ylim())
    formula = r"$\pi r^2\, \Sigma_\mathrm{cr}\, (1 - \kappa - |\Gamma|)$"
    axes.plot(radii, unit * np.where(needed > 0, needed, np.nan), "k--", label=formula)
    axes.annotate(r"$\delta\theta_c$", (radius, unit * mass), (8, -28), textcoords="offset points", arrowprops=_LINE)
    axes.legend(loc="lower right")
    write_picture(figure, path)


def source_grids(path: Path) -> None:
    figure, (left, *others) = panels(3, columns=3, width=PAGE, row_height=2.5)
    data, lens = MOCK.observe(), MOCK.model
    show_image(left, data.image, data.pixel_scale)
    left.set_title("The image")
    for axes, grid in zip(others, ("smooth", "adaptive"), strict=True):
        evidence = Evidence.of_image(data, Source(grid=grid, cells_per_side=28, rays_per_side=3)).adapted_to(lens)
        inversion = evidence.invert(lens, evidence.best_regularization(lens))
        show_cells(axes, evidence.outlines(lens), evidence.brightness(lens, inversion), edges="0.6")
        zoom(axes, 0.06 + 0.04j, 0.27)
        axes.set_title(f"The source, on the {grid} grid")
    write_picture(figure, path)


def scan(path: Path) -> None:
    figure, (left, middle, right) = panels(3, columns=3, width=1.15 * PAGE, row_height=2.4)
    data, smooth = MOCK.observe(), MOCK.model.with_subhalos()
    evidence = Evidence.of_image(data, Source(cells_per_side=28, rays_per_side=3))
    bounds = with_default_priors({}, centre=0j, radius=smooth.host.b)
    mode = refine(evidence, smooth, evidence.best_regularization(smooth), bounds)
    change = (data.image - MOCK.model_copy(update={"model": smooth}).observe().image) / data.noise
    residuals = evidence.dataset.residual_image(evidence.invert(mode.lens, mode.regularization).residuals)
    for axes, frame, title in ((left, change, "What the subhalo changes"), (middle, residuals, "What a fit leaves")):
        shown = show_image(axes, frame, data.pixel_scale, cmap="RdBu_r", vmin=-6, vmax=6)
        axes.set_title(title)
    figure.colorbar(shown, label=r"$\sigma$")
    found = scan_for_subhalo(evidence, mode, bounds, kept=0, count=1)
    figure.colorbar(right.scatter(found.places.real, found.places.imag, 5, found.gains), label=r"$\Delta\ln E$")
    label_axes(right)
    right.set(title="The scan", xlim=left.get_xlim(), ylim=left.get_ylim())
    for axes in (left, middle, right):
        axes.plot(SUBHALO.x, SUBHALO.y, "o", **MARK)
    write_picture(figure, path)


if __name__ == "__main__":
    folder = Path(__file__).parent / "pictures"
    effective_mass(folder / "effective-mass.png")
    source_grids(folder / "source-grids.png")
    scan(folder / "scan.png")
