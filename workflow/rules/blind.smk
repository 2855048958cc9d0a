# Figure 8's images, each fitted as `sublens fit` would. No fit can read its truth, or its neighbour's result.


use rule simulate_random_lens as simulate_scan_point with:
    output:
        lens_file="results/blind/lenses/{scanned}-{index}/input/lens.yaml",
        files=expand("results/blind/lenses/{{scanned}}-{{index}}/input/{file}", file=blind_data_files()),
    log:
        "results/blind/lenses/{scanned}-{index}/logs/simulate_scan_point.log",
    benchmark:
        "results/blind/lenses/{scanned}-{index}/logs/simulate_scan_point.tsv"
    wildcard_constraints:
        index=r"\d+",
    conda:
        "../../envs/inference.yaml"
    params:
        call=call(
            "simulate_scan_point",
            scenario=the_scanned_scenario,
            scan=the_scan,
            index=lambda c, w: int(w.index),
            seed=the_seed,
            settings=lambda c, w: checked_lens_settings(c.blind.settings, "blind.settings"),
        ),


use rule fit_lens as fit_scan_point with:
    input:
        files=rules.simulate_scan_point.output,
    output:
        status="results/blind/lenses/{scanned}-{index}/fitted.json",
    log:
        "results/blind/lenses/{scanned}-{index}/logs/fit_lens.log",
    benchmark:
        "results/blind/lenses/{scanned}-{index}/logs/fit_lens.tsv"
    threads: 1
    params:
        call=call("fit_lens", lens=lambda c, w: f"results/blind/lenses/{w.scanned}-{w.index}/input/lens.yaml"),
        data=None,


rule tabulate_blind_scans:
    input:
        statuses=blind_fits(),
    output:
        csv="results/blind/scans.csv",
        others=["results/blind/scans.tex", "results/blind/recovery.csv", "results/blind/recovery.tex"],
    log:
        "results/blind/logs/tabulate_blind_scans.log",
    benchmark:
        "results/blind/logs/tabulate_blind_scans.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call(
            "tabulate_blind_scans",
            scenario=the_scanned_scenario,
            scans=lambda c, w: {name: c.scans.plan(name) for name in FIGURE_8},
            seed=the_seed,
        ),
    shell:
        "{params.call} --statuses {input.statuses:q} --output {output.csv:q} --log {log:q}"


rule plot_blind_scans:
    input:
        points="results/blind/scans.csv",
    output:
        pdf="results/blind/errors.pdf",
        png="results/blind/errors.png",
        numbers="results/blind/errors.csv",
    log:
        "results/blind/logs/plot_blind_scans.log",
    benchmark:
        "results/blind/logs/plot_blind_scans.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_blind_scans"),
    shell:
        "{params.call} --points {input.points:q} --output {output.pdf:q} --log {log:q}"
