# Random lenses whose truth is known, each fitted as `sublens fit` would. No fit can read its truth.


rule simulate_random_lens:
    output:
        lens_file="results/calibration/lenses/{lens}/input/lens.yaml",
        files=expand(
            "results/calibration/lenses/{{lens}}/input/{file}",
            file=[*SETTINGS.calibration.data_files, "truth.json"],
        ),
    log:
        "results/calibration/lenses/{lens}/logs/simulate_random_lens.log",
    benchmark:
        "results/calibration/lenses/{lens}/logs/simulate_random_lens.tsv"
    wildcard_constraints:
        lens=r"(empty|other_host|subhalo)-\d+",
    conda:
        "../../envs/inference.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call(
            "simulate_random_lens",
            kind=lambda c, w: w.lens.rpartition("-")[0],
            number=lambda c, w: int(w.lens.rpartition("-")[2]),
            seed=lambda c, w: c.calibration.seed,
            interferometer=lambda c, w: c.calibration.interferometer,
            settings=calibration_settings,
        ),
    shell:
        "{params.call} --output {output.lens_file:q} --log {log:q}"


use rule fit_lens as fit_random_lens with:
    input:
        files=rules.simulate_random_lens.output,
    output:
        status="results/calibration/lenses/{lens}/fitted.json",
    log:
        "results/calibration/lenses/{lens}/logs/fit_lens.log",
    benchmark:
        "results/calibration/lenses/{lens}/logs/fit_lens.tsv"
    threads: 1
    params:
        call=call("fit_lens", lens=lambda c, w: f"results/calibration/lenses/{w.lens}/input/lens.yaml"),
        data=None,


rule tabulate_calibration:
    input:
        statuses=calibration_fits,
    output:
        csv="results/calibration/lenses.csv",
        others=[
            "results/calibration/lenses.tex",
            *expand(
                "results/calibration/{name}.{ending}",
                name=["detections", "recovery", "recovery_by_looseness"],
                ending=["csv", "tex"],
            ),
        ],
    log:
        "results/calibration/logs/tabulate_calibration.log",
    benchmark:
        "results/calibration/logs/tabulate_calibration.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call("tabulate_calibration"),
    shell:
        "{params.call} --statuses {input.statuses:q} --output {output.csv:q} --log {log:q}"
