# Reproduces Minor, Kaplinghat & Li (2017). The README lists the targets.

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"


config.update(whole_config())
SETTINGS = validated(
    config, " with ".join(["config.yaml", *(Path(f).name for f in workflow.config_settings.configfiles)])
)


onstart:
    lock_the_folder()


wildcard_constraints:
    run="paper|quick|figures",
    scenario="[A-Za-z][A-Za-z0-9_-]*",
    scanned="|".join(["kappa0", "distance", *SETTINGS.scans.others]),
    asked="questions|answers",
    question="[A-Za-z][A-Za-z0-9_-]*",
    grid="paper|smooth|adaptive",


rule paper:
    """Everything in the paper, converged."""
    default_target: True
    input:
        "results/paper/report.pdf",


rule quick:
    """The same with short chains and scans."""
    input:
        "results/quick/report.pdf",


rule figures:
    """Tables, figures and the report, from the published chains."""
    input:
        "results/figures/report.pdf",


rule ensemble:
    """Every scenario under many noise realisations, and the search's false alarms."""
    input:
        "results/ensemble/tables/recovery.csv",
        "results/ensemble/tables/false_alarms.csv",


rule blind:
    """`sublens fit` at each point of Figure 8."""
    input:
        "results/blind/errors.pdf",


rule trust:
    """`sublens fit` in the situations of the open questions: when its m̃ can be trusted."""
    input:
        "results/trust/errors.pdf",


rule lenses:
    """`sublens fit` on each of the config's lenses, and one table of them all."""
    input:
        "results/lenses.csv",


rule lens_fits:
    """The same fits, with no table. `sublens survey` asks for these."""
    input:
        expand("results/lenses/{lens}/reported.json", lens=SETTINGS.lenses),


rule survey:
    """A catalogue of real lenses, beside their published hosts, and what they say of dark matter."""
    input:
        "results/survey/survey.csv",
        "results/survey/contact_sheet.pdf",
        "results/survey/population/inferred.json",
        lambda w: expand("results/survey/lenses/{lens}/reported.json", lens=SURVEYED),


rule calibration:
    """`sublens fit`, blind, on random lenses whose truth is known."""
    input:
        "results/calibration/detections.csv",
        "results/calibration/recovery.csv",


rule publish:
    """Refresh results/published from `paper` and `ensemble`."""
    input:
        "results/paper/published.json",
        "results/ensemble/published.json",


rule publish_paper:
    """Refresh results/published from `paper` alone."""
    input:
        "results/paper/published.json",


rule publish_ensemble:
    """Refresh results/published/ensemble."""
    input:
        "results/ensemble/published.json",


rule publish_blind:
    """Refresh results/published/blind."""
    input:
        "results/blind/published.json",


rule publish_trust:
    """Refresh results/published/trust."""
    input:
        "results/trust/published.json",


rule publish_calibration:
    """Refresh results/published/calibration."""
    input:
        "results/calibration/published.json",


rule publish_survey:
    """Refresh results/published/survey."""
    input:
        "results/survey/published.json",


rule questions:
    """The paper's open questions, and a second report."""
    input:
        "results/questions/report.pdf",


rule answers:
    """That report, from the published fits."""
    input:
        "results/answers/report.pdf",


rule publish_questions:
    """Refresh results/published/questions."""
    input:
        "results/questions/published.json",


include: "workflow/rules/files.smk"
include: "workflow/rules/fit.smk"
include: "workflow/rules/tables.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/ensemble.smk"
include: "workflow/rules/report.smk"
include: "workflow/rules/questions.smk"
include: "workflow/rules/lenses.smk"
include: "workflow/rules/survey.smk"
include: "workflow/rules/population.smk"
include: "workflow/rules/simulated.smk"
include: "workflow/rules/publish.smk"
