# A catalogue of real lenses, each fitted from its data and redshifts alone, beside its published host.

# The origin is no param: the checksums fix the files, so nothing need rerun when it changes.
os.environ.update(
    SUBLENS_SURVEY_FOLDER=SETTINGS.survey.folder or os.environ.get("SUBLENS_SURVEY_FOLDER", ""),
    SUBLENS_SURVEY_ADDRESS=SETTINGS.survey.address or CATALOGUE.address or "",
)


rule fetch_lens:
    output:
        files=[f"{SURVEY_DATA}/{{lens}}/{file}" for file in FILES.values()],
    log:
        "results/survey/lenses/{lens}/logs/fetch_lens.log",
    benchmark:
        "results/survey/lenses/{lens}/logs/fetch_lens.tsv"
    # A missing file should show at once, and not after an hour of fits.
    priority: 1
    # A cluster's nodes often have no network.
    localrule: True
    conda:
        ENVS / "report.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call("fetch_lens", checksums=lambda c, w: CATALOGUE.checksums(surveyed(w))),
        destination=lambda w, output: Path(output.files[0]).parents[1],
    shell:
        '{params.call} --folder="$SUBLENS_SURVEY_FOLDER" --address="$SUBLENS_SURVEY_ADDRESS"'
        " --destination {params.destination:q} --log {log:q}"


use rule fit_lens as fit_surveyed_lens with:
    input:
        files=rules.fetch_lens.output.files,
    output:
        status="results/survey/lenses/{lens}/fitted.json",
    log:
        "results/survey/lenses/{lens}/logs/fit_lens.log",
    benchmark:
        "results/survey/lenses/{lens}/logs/fit_lens.tsv"
    threads: 1
    params:
        call=call("fit_lens", lens=surveyed_lens_file),
        data=surveyed_digest,


use rule report_lens as report_surveyed_lens with:
    input:
        status="results/survey/lenses/{lens}/mapped.json",
        templates=[ROOT / "paper/lens.typ", ROOT / "paper/layout.typ"],
    output:
        status="results/survey/lenses/{lens}/reported.json",
    log:
        "results/survey/lenses/{lens}/logs/report_lens.log",
    benchmark:
        "results/survey/lenses/{lens}/logs/report_lens.tsv"


use rule tabulate_paper as tabulate_survey with:
    input:
        statuses=expand("results/survey/lenses/{lens}/fitted.json", lens=SURVEYED),
    output:
        csv="results/survey/survey.csv",
        tex="results/survey/survey.tex",
        detections="results/survey/detections.csv",
    log:
        "results/survey/logs/tabulate_survey.log",
    benchmark:
        "results/survey/logs/tabulate_survey.tsv"
    params:
        call=call(
            "tabulate_study.tabulate_survey",
            published=lambda c, w: {k: CATALOGUE.lenses[k].published for k in SURVEYED},
        ),


use rule plot_curves as plot_survey with:
    input:
        table="results/survey/survey.csv",
        statuses=rules.tabulate_survey.input.statuses,
    output:
        pdf="results/survey/contact_sheet.pdf",
        png="results/survey/contact_sheet.png",
        csv="results/survey/contact_sheet.csv",
    log:
        "results/survey/logs/plot_survey.log",
    benchmark:
        "results/survey/logs/plot_survey.tsv"
    params:
        call=call("plot_study.plot_survey"),
