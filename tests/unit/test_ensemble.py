"""What the ensemble makes of its realisations."""

import numpy as np
import pytest

from sublens.studies._ensemble_tables import recovery_rows


def test_the_recovery_of_a_quantity_gives_its_worst_realisation_beside_the_mean(config):
    spread = np.array([-0.2, -0.08, 0, 0.08, 0.2])
    fits = [{"alpha": list(median + spread), "radius": [0.15] * 5} for median in (1.05, 1.1, 0.7)]
    (row,) = recovery_rows("sim1", "smooth", config.scenarios["sim1"], fits)
    found = [row[key] for key in ("seeds", "bias", "scatter", "worst", "cover_68", "cover_95")]
    assert found == pytest.approx([3, -0.05, 0.0475**0.5, -0.3, 1 / 3, 2 / 3])
