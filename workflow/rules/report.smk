# The report.


rule build_report:
    input:
        sources=[ROOT / "paper" / name for name in ("report.typ", "layout.typ", "printed.yaml", "causes.yaml")],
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
        ENVS / "report.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("build_report"),
    shell:
        "{params.call} --sources {input.sources:q} --assets {input.assets:q} --borrowed {input.borrowed:q}"
        " --record {input.record:q} --output {output.pdf:q} --log {log:q}"
