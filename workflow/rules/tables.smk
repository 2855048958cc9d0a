# The paper's tables, each as CSV and LaTeX. The other studies' tables inherit this rule.

TABLES = {
    "scenarios": Job(call("tabulate_paper.tabulate_scenarios", scenarios=lambda c, w: list(c.scenarios.items()))),
    "best_fits": Job(call("tabulate_paper.tabulate_best_fits", scenarios=the_scenarios), fits=main_fits),
    "masses": Job(call("tabulate_paper.tabulate_masses", scenarios=the_scenarios), fits=main_fits),
    "radii": Job(call("tabulate_paper.tabulate_radii", scenarios=the_scenarios), fits=main_fits),
    "convergence": Job(call("tabulate_paper.tabulate_convergence", scenarios=the_scenarios), fits=main_fits),
    "grids": Job(call("tabulate_paper.tabulate_grids", scenarios=the_scenarios), fits=fits_on_both_grids),
    "modes": Job(call("tabulate_paper.tabulate_modes"), searches=for_each_scenario("searches/{}.json")),
    "scans": Job(
        call("tabulate_paper.tabulate_scans", scenario=the_scanned_scenario),
        legs=lambda w: legs_of(w.run, FIGURE_8),
        blind=published_blind_fits,
    ),
    "claims": Job(
        call("tabulate_paper.judge_claims", scenarios=the_scenarios, threshold=the_threshold),
        printed=ROOT / "paper/printed.yaml",
        fits=fits_on_both_grids,
        true_subhalos="results/{run}/tables/scenarios.csv",
        stripping="results/{run}/figures/fig1_stripping.csv",
        formulas="results/{run}/figures/formula_errors.csv",
        scans="results/{run}/tables/scans.csv",
    ),
}


rule tabulate_paper:
    input:
        unpack(lambda w: TABLES[w.table].inputs(w)),
    output:
        csv=report("results/{run}/tables/{table}.csv", caption="../captions/tables.rst", category="Tables"),
        tex="results/{run}/tables/{table}.tex",
    log:
        "results/{run}/logs/tabulate_paper.{table}.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_paper.{table}.tsv"
    wildcard_constraints:
        table="|".join(TABLES),
    conda:
        ENVS / "plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=lambda w: TABLES[w.table].call(w),
        inputs=inputs_as_options,
    shell:
        "{params.call} {params.inputs} --output {output.csv:q} --log {log:q}"


use rule tabulate_paper as tabulate_other_scan with:
    input:
        legs=lambda w: legs_of(w.run, [w.scanned]),
        blind=[],
    output:
        csv="results/{run}/tables/scan_{scanned}.csv",
        tex="results/{run}/tables/scan_{scanned}.tex",
    log:
        "results/{run}/logs/tabulate_other_scan.{scanned}.log",
    benchmark:
        "results/{run}/benchmarks/tabulate_other_scan.{scanned}.tsv"
    params:
        call=TABLES["scans"].call,
