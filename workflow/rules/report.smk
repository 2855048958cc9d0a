# The report, and the record of a run.


rule record_run:
    output:
        record="results/{run}/run.json",
    log:
        "results/{run}/logs/record_run.log",
    benchmark:
        "results/{run}/benchmarks/record_run.tsv"
    wildcard_constraints:
        run="paper|quick",
    conda:
        "../../envs/inference.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call(
            "record_run",
            config=lambda c, w: c.model_dump(exclude={"survey", "trust"}) | {"scenarios": list(c.scenarios.items())},
            hashes=lambda c, w: fitting_hashes("paper"),
        ),
    shell:
        "{params.call} --output {output.record:q} --log {log:q}"


rule build_report:
    input:
        sources=[ROOT / "paper/report.typ", ROOT / "paper/layout.typ", ROOT / "paper/printed.yaml"],
        assets=lambda w: products(w.run, ".csv", ".pdf"),
        borrowed=[],
        record=lambda w: stored(w.run, "run.json"),
    output:
        pdf="results/{run}/report.pdf",
    log:
        "results/{run}/logs/build_report.log",
    benchmark:
        "results/{run}/benchmarks/build_report.tsv"
    conda:
        "../../envs/report.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("build_report"),
    shell:
        "{params.call} --sources {input.sources:q} --assets {input.assets:q} --borrowed {input.borrowed:q}"
        " --record {input.record:q} --output {output.pdf:q} --log {log:q}"
