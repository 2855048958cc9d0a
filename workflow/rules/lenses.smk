# The user's own lenses. A fit's files are not declared as outputs, since a failed fit has none.


rule fit_lens:
    output:
        status="results/lenses/{lens}/fitted.json",
    log:
        "results/lenses/{lens}/logs/fit_lens.log",
    benchmark:
        "results/lenses/{lens}/logs/fit_lens.tsv"
    conda:
        ENVS / "lenses.yaml"
    threads: 2
    resources:
        mem_mb=2000,
        runtime=60,
    params:
        call=call("fit_lens", lens=lens_for_the_job),
        data=lens_digest,
    shell:
        "{params.call} --output {output.status:q} --threads {threads} --log {log:q}"


rule report_lens:
    input:
        status="results/lenses/{lens}/fitted.json",
        templates=[ROOT / "paper/lens.typ", ROOT / "paper/layout.typ"],
    output:
        status="results/lenses/{lens}/reported.json",
    log:
        "results/lenses/{lens}/logs/report_lens.log",
    benchmark:
        "results/lenses/{lens}/logs/report_lens.tsv"
    # Each lens can then be looked at as soon as it is fitted, and the jobs that are done show the pace of the rest.
    priority: 1
    conda:
        ENVS / "lenses.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("report_lens"),
    shell:
        "{params.call} --status {input.status:q} --templates {input.templates:q} --output {output.status:q}"
        " --log {log:q}"


use rule tabulate_paper as tabulate_lenses with:
    input:
        statuses=expand("results/lenses/{lens}/reported.json", lens=SETTINGS.lenses),
    output:
        csv="results/lenses.csv",
        tex="results/lenses.tex",
    log:
        "results/logs/tabulate_lenses.log",
    benchmark:
        "results/logs/tabulate_lenses.tsv"
    params:
        call=call("tabulate_study.tabulate_lenses"),
