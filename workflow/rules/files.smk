# Which files a rule needs. A `pick` chooses scenarios from the config.

import hashlib
from types import SimpleNamespace

from sublens.lensfile import lens_entry

TABLES = "scenarios best_fits masses radii convergence grids modes scans claims".split()
IMAGE_FIGURES = "fig2_planes fig3_zooms fig4_fits fig5_sources".split()
CURVE_FIGURES = "fig1_stripping fig6_corner fig7_mass_profiles fig8_scans two_grids slope_bias formula_errors".split()


def images_of(pick):
    return lambda w: [f"results/{w.run}/mocks/{name}.fits" for name in pick(settings_of(w.run))]


def fits_of(pick):
    """On each scenario's own grid."""

    def files(wildcards):
        known = settings_of(wildcards.run)
        return [stored(wildcards.run, f"fits/{name}.{known.scenarios[name].source.grid}.npz") for name in pick(known)]

    return files


def main_fits(wildcards):
    return fits_of(lambda c: c.scenarios)(wildcards)


def fits_on_both_grids(wildcards):
    return [
        stored(wildcards.run, f"fits/{name}.{grid}.npz")
        for name, scenario in settings_of(wildcards.run).scenarios.items()
        for grid in sorted({scenario.source.grid, "smooth"})
    ]


def for_each_scenario(pattern):
    return lambda w: [stored(w.run, pattern.format(name)) for name in settings_of(w.run).scenarios]


def scan_legs(wildcards):
    legs = expand("scans/{a}.{b}.{c}.json", a=["kappa0", "distance"], b=["down", "up"], c=["subhalo", "none"])
    return [stored(wildcards.run, leg) for leg in legs]


def products(run, *endings):
    """A run's tables and figures, in the formats given."""
    names = expand("tables/{name}.{ending}", name=TABLES, ending=["csv", "tex"])
    names += expand("figures/{name}.{ending}", name=IMAGE_FIGURES, ending=["pdf", "png", "npz"])
    names += expand("figures/{name}.{ending}", name=CURVE_FIGURES, ending=["pdf", "png", "csv"])
    return [f"results/{run}/{name}" for name in names if name.endswith(endings)]


def to_publish():
    run = SimpleNamespace(run="paper")
    stored_results = [fits_on_both_grids, scan_legs, *map(for_each_scenario, ["searches/{}.json", "slopes/{}.json"])]
    return ["results/paper/report.pdf", *products("paper", ""), *(f for files in stored_results for f in files(run))]


def ensemble_members():
    """Each scenario and grid, with its number of noise seeds."""
    plan = SETTINGS.ensemble
    return [(name, "smooth", plan.seeds) for name in SETTINGS.scenarios] + [(plan.control, "paper", plan.control_seeds)]


def realisations():
    """The scenario's `own` noise is fitted too, to check the short chains against the full ones."""
    return [
        f"results/ensemble/fits/{name}.{grid}.{noise}.json"
        for name, grid, seeds in ensemble_members()
        for noise in ["own", *range(1, seeds + 1)]
    ]


def lens_digest(wildcards):
    """Of the lens file and its data, so that the lens is refitted when one changes, appears or goes."""
    entry = SETTINGS.lenses[wildcards.lens]
    paths = [Path(entry)] if isinstance(entry, str) else []
    try:
        settings, folder = lens_entry(entry)
        paths += [folder / name for name in settings.data_files()]
    except InputError:
        pass  # The job reports it.
    return [hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None for path in paths]
