"""How often the blind search misses the best mode, in fresh images of the open questions' scenarios.

The yardstick is the best that a descent reaches from the true lens, or from the published fits to other noise seeds.
The search sees none of them. Usage: searches.py FIRST_SEED LAST_SEED [QUESTION.SCENARIO ...]
"""

from common import CONFIG, ROOT  # isort: skip

import statistics
import sys
import time

from sublens._util.formats import QUESTION_FITS
from sublens._util.storage import read_json
from sublens.fitting.likelihood._modes import Mode, ranked, refine
from sublens.fitting.perturbers._search import search_image
from sublens.lens.parameters import parameters_of, with_centre, with_parameters
from sublens.simulation._fitting import set_up_fit
from sublens.studies._answers import REAL_MISS
from sublens.studies._questions import read_question

# Without the multipoles, which most fits lack.
SMOOTH = ("b", "alpha", "q", "theta", "x", "y", "gamma1", "gamma2")

scenarios = {
    f"{question}.{name}": scenario
    for question, file in CONFIG.questions.items()
    for name, scenario in read_question(ROOT / file, CONFIG.scenarios).scenarios.items()
}
first, last = map(int, sys.argv[1:3])
excesses, seconds = [], []
for noise_seed in range(first, last + 1):
    for name in sys.argv[3:] or scenarios:
        began = time.process_time()
        image, plan = set_up_fit(scenarios[name].with_noise_seed(noise_seed), search=CONFIG.search, seed=noise_seed)
        found = search_image(image, plan).result.modes[0]
        seconds.append(time.process_time() - began)

        stored = read_json(ROOT / f"results/published/questions/fits/{name}.json", QUESTION_FITS)["fits"]
        evidence, starts = image.evidence(plan.search_source), [Mode.from_dict(fit["best"]) for fit in stored[:2]]
        truth = scenarios[name].model
        moved = with_parameters(starts[0].lens, {key: parameters_of(truth)[key] for key in SMOOTH})
        for index, subhalo in enumerate(truth.subhalos[: len(moved.subhalos)]):
            moved = with_centre(moved, index, subhalo.centre)
        lenses = [moved, *(start.lens for start in starts)]
        best = ranked([refine(evidence, lens, found.regularization, plan.bounds, tolerance=0.1) for lens in lenses])[0]
        excesses.append(found.cost - best.cost)
        places = [f"({mode.lens.subhalos[0].x:.2f}, {mode.lens.subhalos[0].y:.2f})" for mode in (found, best)]
        print(
            f"{name}, seed {noise_seed}: -2 ln E is {excesses[-1]:+.1f} over the yardstick's, at {places[0]} for"
            f" {places[1]}, with alpha {found.lens.host.alpha:.2f} for {best.lens.host.alpha:.2f}; {seconds[-1]:.0f} s",
            flush=True,
        )
missed = sum(excess > REAL_MISS for excess in excesses)
print(f"{missed} of {len(excesses)} missed the best mode, the worst by {max(excesses):.0f}.")
print(f"A search took a median of {statistics.median(seconds):.0f} CPU-seconds, and at most {max(seconds):.0f}.")
