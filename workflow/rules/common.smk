# The config, and how a rule calls its script.

import hashlib
import json
import os
import platform
import re
import shlex
import sys
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from pydantic_core import to_jsonable_python
from snakemake.settings.types import DeploymentMethod

ROOT = Path(workflow.basedir)
if (ROOT / "src").is_dir():
    sys.path.insert(0, str(ROOT / "src"))

import sublens
from sublens._util.code_hash import code_hash
from sublens.workflow._config import Config
from sublens._util.messages import ignore_failures_to_log, naming
from sublens.errors import InputError
from sublens.lens.user_profiles import file_defining
from sublens.lens.user_profiles import load_listed
from sublens._util.locking import hold_lock
from sublens.simulation._inheritance import merged
from sublens._util.formats import RECORD
from sublens._util.storage import read_json
from sublens.studies._questions import read_forecast, read_question
from sublens._util.yaml_files import read_yaml
from sublens._util.validation import validate
from sublens.workflow._files import own_or_bundled
from sublens.workflow._studies import FIGURE_8, has_blind_fits_for, scenarios_of_the_situations, settings_behind

ignore_failures_to_log()


def folder_of_the_library_alone():
    """An installed sublens lies among other packages, which must not take the place of a conda environment's."""
    library = Path(sublens.__file__).parent
    if library.parent == ROOT / "src":
        return library.parent
    folder = Path(".snakemake", f"library-{hashlib.sha256(bytes(library)).hexdigest()[:8]}").absolute()
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        (folder / "sublens").symlink_to(library)
    return folder


IMPORT_PATH = os.pathsep.join([str(ROOT / "scripts"), str(folder_of_the_library_alone())])
# Conda puts a rule's environment where the last active one stood in PATH, which may be behind this Python.
USES_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
PROGRAMS = '"$CONDA_PREFIX/bin"' if USES_CONDA else shlex.quote(os.path.dirname(sys.executable))
EXPORTS = f'PATH={PROGRAMS}:"$PATH" PYTHONPATH={shlex.quote(IMPORT_PATH)}'
if USES_CONDA:
    # Conda's Python also sees the packages in the user's home folder. No job may import those, and pip must install
    # its pins even if they are there.
    EXPORTS += " PYTHONNOUSERSITE=1"
    os.environ.update(PIP_IGNORE_INSTALLED="1", PIP_NO_DEPS="1")
# A conda package's build is for one platform.
ENVS = ROOT / ("envs" if (sys.platform, platform.machine()) == ("linux", "x86_64") else "envs/portable")
shell.prefix(
    "set -euo pipefail; export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 "
    + EXPORTS.replace("{", "{{").replace("}", "}}")
    + "; "
)


PUBLISHED = own_or_bundled("results/published/run.json").parent
PUBLISHED_QUESTIONS = own_or_bundled("results/published/questions/run.json").parent
PUBLISHED_TRUST = own_or_bundled("results/published/trust/run.json").parent
LOCKS = []


def refuse(message):
    print(f"sublens: {message}", file=sys.stderr, flush=True)
    os._exit(2)  # Snakemake would dress any exception in a traceback.


def named(name, entries, section):
    """The entry that a target's path asks for."""
    if name not in entries:
        refuse(f"{section}: none is called {name!r}; there are {', '.join(entries) or 'none'}")
    return entries[name]


@contextmanager
def refusing_bad_input():
    try:
        yield
    except InputError as error:
        refuse(error)


def whole_config():
    """config.yaml, under each `--configfile`, under `--config`.

    Snakemake's own reader would let a repeated key pass, knows only UTF-8, and takes 045 for an octal number.
    """
    whole = {}
    with refusing_bad_input():
        for path in [own_or_bundled("config.yaml"), *map(Path, workflow.config_settings.configfiles)]:
            content = read_yaml(path)
            with naming(path):
                whole = merged(whole, content)
        with naming("--config"):
            whole = merged(whole, dict(workflow.config_settings.config))
        # `sublens survey` names its own file of lenses, since thousands would be too many for a config.
        if isinstance(whole.get("lenses"), str):
            rows = read_json(Path(whole["lenses"]), RECORD)
            whole["lenses"] = {name: rows["lenses"][name] for name in rows["wanted"]}
        return whole


@refusing_bad_input()
def lock_the_folder():
    """Snakemake's own lock would outlive a kill, so the profiles turn it off."""
    refusal = f"another run is going on in {Path.cwd()}; wait for it, or choose another --directory"
    LOCKS.append(hold_lock(Path(".snakemake/sublens.lock"), refusal))


@refusing_bad_input()
def validated(given, origin):
    load_listed(given, Path())
    return validate(Config, given, origin)


@cache
@refusing_bad_input()
def settings_of(run):
    """The published chains go with the config that made them."""
    record = PUBLISHED / "run.json"
    return validated(read_json(record, RECORD)["config"], record) if run == "figures" else SETTINGS


@cache
@refusing_bad_input()
def question_named(name):
    return read_question(own_or_bundled(named(name, SETTINGS.questions, "questions")), SETTINGS.scenarios)


@cache
@refusing_bad_input()
def forecast_scenarios():
    file = SETTINGS.survey.forecast
    return read_forecast(own_or_bundled(file), SETTINGS.scenarios) if file else {}


@cache
@refusing_bad_input()
def scenarios_to_trust():
    return scenarios_of_the_situations(SETTINGS)


def stored(run, path):
    return str(PUBLISHED / path) if run == "figures" else f"results/{run}/{path}"


def hash_of(job):
    """A job is a script's name, or `script.function` if the script has several."""
    script, _, function = job.partition(".")
    return code_hash(ROOT / "scripts" / f"{script}.py", function or None)


def call(job, uses=lambda wildcards: [], **settings):
    """The start of a rule's command. Each setting is a function of the config and the wildcards.

    It holds the hash of the job's code and only the settings named, so nothing else makes the rule rerun.
    `uses` gives files of profiles that the job needs although its settings do not name them.
    """

    def command(wildcards):
        known = settings_of(wildcards.get("run", "paper"))
        texts = {
            name: json.dumps(to_jsonable_python(pick(known, wildcards)), sort_keys=True)
            for name, pick in settings.items()
        }
        # The system limits the length of one argument, which a hundred scenarios would pass.
        words = [f"--{name}={text[k : k + 50000]}" for name, text in texts.items() for k in range(0, len(text), 50000)]
        code = hash_of(job)
        # A user's profile is code of the jobs whose settings name it, and of no others.
        files = {file_defining(name) for name in re.findall(r'"profile": "(.*?)"', " ".join(texts.values()))} - {None}
        files |= set(uses(wildcards))
        for path in sorted(files):
            code = f"{code}.{code_hash(path)[:8]}"
        words += ["--profiles", *sorted(map(str, files))] if files else []
        return shlex.join(["python", "-P", "-m", *job.split("."), "--code", code, *words])

    return command


class Job:
    """One of the jobs among which a wildcard chooses: its `call`, and the files that it reads, by argument.

    Each input is a path, a pattern with the rule's wildcards, or a function of them.
    """

    def __init__(self, call, **inputs):
        self.call, self._inputs = call, inputs

    def inputs(self, wildcards):
        def filled_in(given):
            if callable(given):
                return given(wildcards)
            return given.format(**wildcards) if isinstance(given, str) else given

        return {name: filled_in(given) for name, given in self._inputs.items()}


def inputs_as_options(wildcards, input):
    """Each of a rule's named inputs, as the option of that name."""
    options = ([f"--{name}", *([files] if isinstance(files, str) else files)] for name, files in input.items())
    return " ".join(map(shlex.join, options))


def the_scenario(known, wildcards):
    return named(wildcards.scenario, known.scenarios, "scenarios")


def the_seed(known, wildcards):
    return known.seed


def the_effort(known, wildcards):
    return getattr(known.runs, wildcards.run)


def the_scenarios(known, wildcards):
    return known.scenarios


def the_scenarios_shown(known, wildcards):
    return {name: known.scenarios[name] for name in known.figures.fits}


def the_scan(known, wildcards):
    return known.scans.plan(wildcards.get("scanned", "kappa0"))


def the_scans_of_figure_8(known, wildcards):
    return {name: known.scans.plan(name) for name in FIGURE_8}


def the_scanned_scenario(known, wildcards):
    return known.scenarios[the_scan(known, wildcards).scenario]


def the_threshold(known, wildcards):
    return known.detection_threshold


@refusing_bad_input()
def the_studys_settings(known, wildcards):
    return settings_behind(wildcards.study, known)


def the_fitting_hashes(known, wildcards):
    return {job: hash_of(job) for job in FITTING_JOBS[wildcards.study].split()}
