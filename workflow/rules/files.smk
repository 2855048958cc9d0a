# Which files a rule needs. A `pick` chooses scenarios from the config.

from types import SimpleNamespace

from sublens._util.digests import sha256_of
from sublens.fitting.config._lens_file import LensFile, lens_entry
from sublens.studies._survey import FILES, read_catalogue

SURVEY_DATA = "results/survey/data"
with refusing_bad_input():
    CATALOGUE = read_catalogue(own_or_bundled(SETTINGS.survey.catalogue))
    SURVEYED = SETTINGS.survey.chosen_from(CATALOGUE)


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


def legs_of(run, names):
    legs = expand("scans/{a}.{b}.{c}.json", a=names, b=["down", "up"], c=["subhalo", "none"])
    return [stored(run, leg) for leg in legs]


def scan_legs(wildcards):
    return legs_of(wildcards.run, [*FIGURE_8, *settings_of(wildcards.run).scans.others])


def rest_of_the_tables(folder, first, *others):
    """What a job writes beside the CSV file of its first table."""
    return [f"{folder}/{first}.tex", *(f"{folder}/{name}.{ending}" for name in others for ending in ("csv", "tex"))]


def products(run, *endings):
    """A run's tables and figures, in the formats given."""
    others = [f"scan_{name}" for name in settings_of(run).scans.others]
    names = expand("tables/{name}.{ending}", name=[*TABLES, *others], ending=["csv", "tex"])
    names += expand("figures/{name}.{ending}", name=IMAGES, ending=["pdf", "png", "npz"])
    names += expand("figures/{name}.{ending}", name=[*CURVES, *others], ending=["pdf", "png", "csv"])
    return [f"results/{run}/{name}" for name in names if name.endswith(endings)]


def files_of_the_paper():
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


@cache
def digest_of(path):
    """None for a file that is missing. Many lenses may share a PSF or a mosaic."""
    if not (path.is_file() or path.is_dir()):
        return None
    return code_hash(path) if path.suffix == ".py" and path.is_file() else sha256_of(path)


def digests_of(paths):
    return list(map(digest_of, paths))


def lens_for_the_job(known, wildcards):
    """Its bands become a list, which keeps its order."""
    entry = named(wildcards.lens, known.lenses, "lenses")
    if isinstance(entry, dict) and isinstance(entry.get("bands"), dict):
        return entry | {"bands": [{name: band} for name, band in entry["bands"].items()]}
    return entry


def lens_digest(wildcards):
    """Of the lens file and its data, so that the lens is refitted when one changes, appears or goes."""
    entry = named(wildcards.lens, SETTINGS.lenses, "lenses")
    own_file = [Path(entry)] if isinstance(entry, str) else []
    try:
        settings, folder = lens_entry(entry)
    except InputError:
        return digests_of(own_file)  # The job reports it.
    # The lens file counts by what it says, so that a comment refits nothing.
    said = hashlib.sha256(repr(list(map(read_yaml, own_file))).encode()).hexdigest()
    return [said, *digests_of(folder / name for name in settings.data_files())]


def surveyed(wildcards):
    """The name of the lens that a target's path asks for."""
    return named(wildcards.lens, {name: name for name in CATALOGUE.lenses}, SETTINGS.survey.catalogue)


@refusing_bad_input()
def surveyed_lens_file(known, wildcards):
    """A mistake in the settings would fail every lens, so it stops the run before it starts."""
    with naming("survey.settings"):
        load_listed(known.survey.settings, Path())
    content = CATALOGUE.lens_file(surveyed(wildcards), SURVEY_DATA) | known.survey.settings
    validate(LensFile, content, "survey.settings")
    return content


def surveyed_digest(wildcards):
    """Of the files that the settings name, such as a mask. The lens's own are inputs."""
    return digests_of(map(Path, LensFile.model_validate(SETTINGS.survey.settings).data_files()))


@refusing_bad_input()
def checked_lens_settings(settings, section):
    """A mistake in them would fail every lens, so it stops the run before it starts."""
    validate(LensFile, settings, section)
    return settings


def calibration_settings(known, wildcards):
    checked_lens_settings(known.calibration.settings, "calibration.settings")
    return known.calibration.settings_of(wildcards.lens)


def series_of(wildcards):
    """A simulated lens is named SERIES-NUMBER: its kind, scan or scenario, then its index or noise seed."""
    return wildcards.lens.rpartition("-")[0]


def number_of(wildcards):
    return int(wildcards.lens.rpartition("-")[2])


def blind_fits():
    return [
        f"results/blind/lenses/{name}-{index}/fitted.json"
        for name in FIGURE_8
        for index in range(0, SETTINGS.scans.plan(name).points, SETTINGS.blind.stride)
    ]


@refusing_bad_input()
def published_blind_fits(wildcards):
    """Their table, if they are fits to every one of this run's own images."""
    record = own_or_bundled("results/published/blind/run.json")
    return [record.with_name("scans.csv")] if has_blind_fits_for(settings_of(wildcards.run), record) else []


def fits_to_trust(wildcards):
    if not scenarios_to_trust():
        refuse("config: trust: no situation is listed")
    seeds = range(1, SETTINGS.trust.seeds + 1)
    return expand("results/trust/lenses/{case}-{noise}/fitted.json", case=scenarios_to_trust(), noise=seeds)


def calibration_fits(wildcards):
    if not SETTINGS.calibration.names:
        refuse("config: calibration: the counts of its kinds of lens are all 0")
    return expand("results/calibration/lenses/{lens}/fitted.json", lens=SETTINGS.calibration.names)


@cache
@refusing_bad_input()
def published_questions():
    return read_json(PUBLISHED_QUESTIONS / "run.json", RECORD)


def asked_in(folder):
    """`questions` are the config's, and `answers` the published ones."""
    if folder == "questions" and not SETTINGS.questions:
        refuse("config: questions: none is listed")
    return list(SETTINGS.questions if folder == "questions" else published_questions()["questions"])


def outline(folder, name):
    """What the report needs to know of a question."""
    if folder == "answers":
        return published_questions()["questions"][name]
    question = question_named(name)
    profiles = [str(Path(SETTINGS.questions[name]).parent / file) for file in question.profiles]
    return question.model_dump(include={"title", "seeds", "show", "marginal"}) | {
        "scenarios": list(question.scenarios),
        "profiles": [*SETTINGS.profiles, *map(os.path.normpath, profiles)],
    }


def question_profiles(wildcards):
    return [own_or_bundled(path) for path in outline(wildcards.asked, wildcards.question)["profiles"]]


def the_questions_threshold(known, wildcards):
    return published_questions()["threshold"] if wildcards.asked == "answers" else known.detection_threshold


def question_fits(folder, name):
    root = PUBLISHED_QUESTIONS if folder == "answers" else "results/questions"
    return [f"{root}/fits/{name}.{scenario}.json" for scenario in outline(folder, name)["scenarios"]]


def question_products(folder):
    names = expand("tables/{name}.{ending}", name=asked_in(folder), ending=["csv", "tex", "seeds.csv", "seeds.tex"])
    names += expand("figures/{name}.{ending}", name=[*asked_in(folder), "all.radii"], ending=["pdf", "png", "csv"])
    return [f"results/{folder}/{name}" for name in names]


def files_of_the_questions():
    fits = [path for name in SETTINGS.questions for path in question_fits("questions", name)]
    return [*fits, *question_products("questions"), "results/questions/report.pdf"]
