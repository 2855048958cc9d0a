"""The blind search for any fitted model: pseudo-Jaffes are found one at a time, then given their own profiles."""

import math
from dataclasses import replace

from scipy.optimize import brentq

from sublens import estimator
from sublens.inference.bounds import Bounds, family, subhalo_families
from sublens.inference.checkpoints import FORGETFUL, Journal
from sublens.inference.modes import Mode, ranked, refine
from sublens.inference.parallel import SERIAL, Workers
from sublens.inference.search import Findings, search
from sublens.inference.settings import Search
from sublens.inversion.smooth_grid import SmoothGrid
from sublens.lens.model import Lens
from sublens.lens.subhalos import PseudoJaffe, Subhalo


def _in_place_of(wanted: Subhalo, found: Lens, index: int) -> Subhalo:
    """`wanted`, where the pseudo-Jaffe is, with as much mass within its δθc."""
    trial = found.perturbers[index]
    radius = estimator.numerical_radius(found, index) or trial.tidal_radius

    def sized(ln_strength: float) -> Subhalo:
        return wanted.model_copy(update={"x": trial.x, "y": trial.y, wanted.strength_field(): math.exp(ln_strength)})

    def excess(ln_strength: float) -> float:
        return math.log(sized(ln_strength).truncated_by(found.host).enclosed_mass(radius) / trial.enclosed_mass(radius))

    low, high = -16.0, 10.0
    return sized(brentq(excess, low, high, xtol=1e-3) if excess(low) < 0 < excess(high) else math.log(0.01))


def search_model(
    grid: SmoothGrid,
    template: Lens,
    bounds: Bounds,
    settings: Search,
    seed: int,
    workers: Workers = SERIAL,
    label: str | None = None,
    smooth: Mode | None = None,
    journal: Journal = FORGETFUL,
) -> Findings:
    """As `search`, for a lens with the subhalos of `template`, whose places and strengths are not used."""
    plain = all(isinstance(s, PseudoJaffe) and s.r_t is None and s.redshift is None for s in template.subhalos)
    shapes = subhalo_families() - {"b_s", "x_s", "y_s"}
    trial_bounds = {name: bound for name, bound in bounds.items() if family(name) not in shapes}

    found = latest = search(grid, trial_bounds, settings, seed, workers, label, smooth, journal)
    for _ in template.subhalos[1:]:
        latest = search(grid, trial_bounds, settings, seed, workers, label, latest.modes[0], journal)
    found = replace(found, modes=latest.modes, one_fewer=latest.smooth if latest is not found else None)
    if plain:
        return found

    def reshaped(mode: Mode) -> Mode:
        subhalos = [_in_place_of(wanted, mode.lens, index) for index, wanted in enumerate(template.subhalos)]
        lens = template.model_copy(update={"host": mode.lens.host, "shear": mode.lens.shear}).with_subhalos(*subhalos)
        return refine(grid, lens, mode.regularization, bounds, iterations=50, journal=journal)

    return replace(found, modes=ranked(workers.map(reshaped, found.modes)))
