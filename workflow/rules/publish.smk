# Each study is published on its own, with a record of what made it.

# The jobs that make each study's stored results.
PAPER_JOBS = "simulate_image search_lens sample_posterior scan_subhalo follow_slope"
FITTING_JOBS = {
    "paper": PAPER_JOBS,
    "quick": PAPER_JOBS,
    "ensemble": "search_lens fit_realisation search_empty_lens",
    "questions": "fit_seeds",
    "blind": "simulate_lens.simulate_scan_point fit_lens",
    "trust": "simulate_lens.simulate_situation fit_lens",
    "calibration": "simulate_lens.simulate_random_lens fit_lens",
    "survey": "fit_lens map_lens forecast_instrument infer_population",
}
RECORD_SETTINGS = call("record_study.record_settings", settings=the_studys_settings, hashes=the_fitting_hashes)
RECORD_CONFIG = call(
    "record_study.record_config",
    config=lambda c, w: c.model_dump(exclude={"survey", "trust"}) | {"scenarios": list(c.scenarios.items())},
    hashes=the_fitting_hashes,
)
RECORDS = dict.fromkeys(FITTING_JOBS, RECORD_SETTINGS) | {
    "paper": RECORD_CONFIG,
    "quick": RECORD_CONFIG,
    "questions": call(
        "record_study.record_questions",
        questions=lambda c, w: [(name, outline("questions", name)) for name in c.questions],
        threshold=the_threshold,
        settings=the_studys_settings,
        hashes=the_fitting_hashes,
    ),
}
PUBLISHED_FILES = {
    "paper": files_of_the_paper,
    "ensemble": lambda: [*rules.summarise_ensemble.output, *rules.tabulate_false_alarms.output],
    "questions": files_of_the_questions,
    "blind": lambda: [*rules.tabulate_blind_scans.output, *expand(rules.plot_errors.output, study="blind")],
    "trust": lambda: [*rules.tabulate_trust.output, *expand(rules.plot_errors.output, study="trust")],
    "calibration": lambda: rules.tabulate_calibration.output,
    "survey": lambda: [*rules.tabulate_survey.output, *rules.plot_survey.output, *rules.infer_population.output],
}


rule record_study:
    output:
        record="results/{study}/run.json",
    log:
        "results/{study}/logs/record_study.log",
    benchmark:
        "results/{study}/logs/record_study.tsv"
    wildcard_constraints:
        study="|".join(RECORDS),
    conda:
        ENVS / "inference.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=lambda w: RECORDS[w.study](w),
    shell:
        "{params.call} --output {output.record:q} --log {log:q}"


rule publish_study:
    input:
        files=lambda w: PUBLISHED_FILES[w.study](),
        record="results/{study}/run.json",
    output:
        listing="results/{study}/published.json",
    log:
        "results/{study}/logs/publish_study.log",
    benchmark:
        "results/{study}/logs/publish_study.tsv"
    wildcard_constraints:
        study="|".join(PUBLISHED_FILES),
    conda:
        ENVS / "plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("publish_study"),
    shell:
        "{params.call} --files {input:q} --destination results/published --output {output.listing:q} --log {log:q}"
