"""Figure 1: the total and effective mass of an NFW subhalo, against its distance along the line of sight."""

import math
from pathlib import Path

import numpy as np
import pandas as pd

from sublens import estimator
from sublens.lens.distances import Distances
from sublens.lens.host import PowerLaw
from sublens.lens.model import Lens
from sublens.lens.tides import tidal_nfw
from sublens.report._style import BLUE, COLUMN, panels, save
from sublens.studies._settings import Stripping
from sublens.workflow._jobs import run


def main(settings: Stripping, output: Path) -> None:
    distances, host = Distances.between(settings.redshifts), PowerLaw(b=settings.b)
    kpc, rows = distances.kpc_per_arcsec, []
    for r_los in np.geomspace(0.1, 300, 200):
        r0 = math.hypot(r_los, host.b * kpc)
        subhalo = tidal_nfw(
            v_max_km_s=settings.v_max_km_s,
            r_max_kpc=settings.r_max_kpc,
            distance_kpc=r0,
            host_b_arcsec=host.b,
            distances=distances,
        )
        measured = estimator.measure(Lens(host=host, subhalos=(subhalo,)), distances)
        rows.append(
            (r_los, r0, subhalo.tidal_radius * kpc, measured.radius, measured.total_mass, measured.effective_mass)
        )
    table = pd.DataFrame(rows, columns=["r_los_kpc", "r0_kpc", "r_t_kpc", "radius", "total_mass", "effective_mass"])

    figure, (axes,) = panels(1, columns=1, width=COLUMN, row_height=2.8)
    axes.loglog(table["r_los_kpc"], table["total_mass"], color="black", label="total mass")
    axes.loglog(table["r_los_kpc"], table["effective_mass"], "--", color=BLUE, label=r"effective mass $\tilde m$")
    axes.set(
        xlabel=r"distance from the lens plane, $r_\mathrm{los}$ [kpc]", ylabel=r"mass [$M_\odot$]", xlim=(0.1, 300)
    )
    axes.legend()
    save(figure, output, table)


if __name__ == "__main__":
    run(main)
