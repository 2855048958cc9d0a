# Each study is published on its own, with a record of what made it.

STUDY_FILES = {
    "ensemble": [*rules.summarise_ensemble.output, *rules.tabulate_false_alarms.output],
    "blind": [*rules.tabulate_blind_scans.output, *rules.plot_blind_scans.output],
    "trust": [*rules.tabulate_trust.output, *rules.plot_trust.output],
    "calibration": rules.tabulate_calibration.output,
    "survey": [*rules.tabulate_survey.output, *rules.plot_survey.output, *rules.infer_population.output],
}


wildcard_constraints:
    study="|".join(STUDY_FILES),


rule publish_results:
    input:
        paper=lambda w: to_publish(),
        record="results/paper/run.json",
    output:
        listing="results/paper/published.json",
    log:
        "results/paper/logs/publish_results.log",
    benchmark:
        "results/paper/benchmarks/publish_results.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("publish_results"),
    shell:
        "{params.call} --paper {input.paper:q} --record {input.record:q}"
        " --destination results/published --output {output.listing:q} --log {log:q}"


rule record_study:
    output:
        record="results/{study}/run.json",
    log:
        "results/{study}/logs/record_study.log",
    benchmark:
        "results/{study}/logs/record_study.tsv"
    conda:
        "../../envs/inference.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call(
            "record_study",
            settings=refusing_bad_input()(lambda c, w: settings_behind(w.study, c)),
            hashes=lambda c, w: fitting_hashes(w.study),
        ),
    shell:
        "{params.call} --output {output.record:q} --log {log:q}"


rule publish_study:
    input:
        files=lambda w: STUDY_FILES[w.study],
        record="results/{study}/run.json",
    output:
        listing="results/{study}/published.json",
    log:
        "results/{study}/logs/publish_study.log",
    benchmark:
        "results/{study}/logs/publish_study.tsv"
    conda:
        "../../envs/report.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call("publish_study"),
    shell:
        "{params.call} --files {input:q} --destination results/published --output {output.listing:q} --log {log:q}"


use rule publish_study as copy_questions with:
    input:
        fits=lambda w: [path for name in SETTINGS.questions for path in question_fits("questions", name)],
        products=lambda w: question_products("questions"),
        rest=["results/questions/report.pdf", "results/questions/run.json"],
    output:
        listing="results/questions/published.json",
    log:
        "results/questions/logs/copy_questions.log",
    benchmark:
        "results/questions/benchmarks/copy_questions.tsv"
