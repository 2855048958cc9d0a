# Tables, each as CSV and LaTeX.


rule tabulate_scenarios:
    output:
        csv=report("results/{run}/tables/scenarios.csv", caption="../captions/scenarios.rst", category="Tables"),
        tex="results/{run}/tables/scenarios.tex",
    log:
        "results/{run}/logs/tabulate_scenarios.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_scenarios.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_scenarios", scenarios=lambda c, w: list(c.scenarios.items())),
    shell:
        "{params.call} --output {output.csv:q} --log {log:q}"


rule tabulate_best_fits:
    input:
        fits=main_fits,
    output:
        csv=report("results/{run}/tables/best_fits.csv", caption="../captions/best_fits.rst", category="Tables"),
        tex="results/{run}/tables/best_fits.tex",
    log:
        "results/{run}/logs/tabulate_best_fits.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_best_fits.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_best_fits", scenarios=the_scenarios),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.csv:q} --log {log:q}"


rule tabulate_masses:
    input:
        fits=main_fits,
    output:
        csv=report("results/{run}/tables/masses.csv", caption="../captions/masses.rst", category="Tables"),
        tex="results/{run}/tables/masses.tex",
    log:
        "results/{run}/logs/tabulate_masses.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_masses.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_masses", scenarios=the_scenarios),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.csv:q} --log {log:q}"


rule tabulate_radii:
    input:
        fits=main_fits,
    output:
        csv=report("results/{run}/tables/radii.csv", caption="../captions/radii.rst", category="Tables"),
        tex="results/{run}/tables/radii.tex",
    log:
        "results/{run}/logs/tabulate_radii.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_radii.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_radii", scenarios=the_scenarios),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.csv:q} --log {log:q}"


rule tabulate_convergence:
    input:
        fits=main_fits,
    output:
        csv="results/{run}/tables/convergence.csv",
        tex="results/{run}/tables/convergence.tex",
    log:
        "results/{run}/logs/tabulate_convergence.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_convergence.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_convergence", scenarios=the_scenarios),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.csv:q} --log {log:q}"


rule tabulate_grids:
    input:
        fits=fits_on_both_grids,
    output:
        csv="results/{run}/tables/grids.csv",
        tex="results/{run}/tables/grids.tex",
    log:
        "results/{run}/logs/tabulate_grids.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_grids.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_grids", scenarios=the_scenarios),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.csv:q} --log {log:q}"


rule tabulate_modes:
    input:
        searches=for_each_scenario("searches/{}.json"),
    output:
        csv="results/{run}/tables/modes.csv",
        tex="results/{run}/tables/modes.tex",
    log:
        "results/{run}/logs/tabulate_modes.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_modes.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_modes"),
    shell:
        "{params.call} --searches {input.searches:q} --output {output.csv:q} --log {log:q}"


rule tabulate_scans:
    input:
        legs=lambda w: legs_of(w.run, FIGURE_8),
        blind=published_blind_fits,
    output:
        csv="results/{run}/tables/scans.csv",
        tex="results/{run}/tables/scans.tex",
    log:
        "results/{run}/logs/tabulate_scans.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_scans.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_scans", scenario=the_scanned_scenario),
    shell:
        "{params.call} --legs {input.legs:q} --blind {input.blind:q} --output {output.csv:q} --log {log:q}"


use rule tabulate_scans as tabulate_other_scan with:
    input:
        legs=lambda w: legs_of(w.run, [w.scanned]),
        blind=[],
    output:
        csv="results/{run}/tables/scan_{scanned}.csv",
        tex="results/{run}/tables/scan_{scanned}.tex",
    log:
        "results/{run}/logs/tabulate_scans.{scanned}.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_scans.{scanned}.tsv"


rule judge_claims:
    input:
        printed=ROOT / "paper/printed.yaml",
        fits=fits_on_both_grids,
        inputs="results/{run}/tables/scenarios.csv",
        stripping="results/{run}/figures/fig1_stripping.csv",
        formulas="results/{run}/figures/formula_errors.csv",
        scans="results/{run}/tables/scans.csv",
    output:
        csv=report("results/{run}/tables/claims.csv", caption="../captions/claims.rst", category="Tables"),
        tex="results/{run}/tables/claims.tex",
    log:
        "results/{run}/logs/judge_claims.log",
    benchmark:
        "results/{run}/benchmarks/judge_claims.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("judge_claims", scenarios=the_scenarios, threshold=the_threshold),
    shell:
        "{params.call} --printed {input.printed:q} --fits {input.fits:q} --inputs {input.inputs:q}"
        " --stripping {input.stripping:q} --formulas {input.formulas:q} --scans {input.scans:q}"
        " --output {output.csv:q} --log {log:q}"
