"""Inverts lenses drawn from all over the priors. Run with NUMBA_BOUNDSCHECK=1, so that a stray index raises.

Usage: fuzz.py LENS.yaml DRAWS SEED. It prints the number of lenses that were not rejected, and the peak memory in MB.
"""

import sys

import numpy as np

import sublens
from sublens import estimator
from sublens._linalg.compiled import kernel
from sublens._util.memory import peak_memory_mb
from sublens.lens.distances import Distances, Redshifts


@kernel
def beyond_the_end(values):
    return values[values.size]


def draws(problem, count, random):
    """In turn: anywhere; on the priors' faces and corners; and the fit with a few parameters sent astray."""
    size, start = len(problem.parameter_names), problem.start_point
    for k in range(count):
        anywhere, which = random.random(size), random.random(size)
        yield (anywhere, np.where(which < 0.5, anywhere.round(), anywhere), np.where(which < 0.2, anywhere, start))[
            k % 3
        ]


def main(path, count, seed):
    try:
        beyond_the_end(np.zeros(3))
        sys.exit("bounds checking is off")
    except IndexError:
        pass
    problem, accepted = sublens.load(path), 0
    distances = Distances.between(Redshifts(lens=0.4, source=2))
    for point in draws(problem, int(count), np.random.default_rng(int(seed))):
        lens, inversion = problem.model_at(point)[0], problem.inversion_at(point)
        if inversion is not None:
            accepted += 1
            numbers = np.concatenate([[inversion.minus_2_ln_evidence], inversion.source, inversion.residuals])
            assert np.isfinite(numbers).all(), lens
        for index in range(len(lens.subhalos)):
            measured = vars(estimator.measure(lens, distances, index)).values()
            assert all(value is None or np.isfinite(value) for value in measured), lens
    print(accepted, round(peak_memory_mb()))


if __name__ == "__main__":
    main(*sys.argv[1:])
