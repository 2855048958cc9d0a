# The same scenarios under many noise realisations, and blind searches of images with no subhalo.


rule fit_realisation:
    input:
        modes="results/paper/searches/{scenario}.json",
    output:
        summary="results/ensemble/fits/{scenario}.{grid}.{noise}.json",
    log:
        "results/ensemble/logs/fit_realisation.{scenario}.{grid}.{noise}.log",
    benchmark:
        "results/ensemble/benchmarks/fit_realisation.{scenario}.{grid}.{noise}.tsv"
    wildcard_constraints:
        noise=r"own|\d+",
    conda:
        "../../envs/inference.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        call=call(
            "fit_realisation",
            scenario=the_scenario,
            search=lambda c, w: c.search,
            settings=lambda c, w: c.ensemble.sampling,
            seed=the_seed,
        ),
    shell:
        "{params.call} --grid {wildcards.grid} --noise {wildcards.noise} --modes {input.modes:q}"
        " --output {output.summary:q} --log {log:q}"


rule search_empty_lens:
    output:
        summary="results/ensemble/empty/{noise}.json",
    log:
        "results/ensemble/logs/search_empty_lens.{noise}.log",
    benchmark:
        "results/ensemble/benchmarks/search_empty_lens.{noise}.tsv"
    wildcard_constraints:
        noise=r"\d+",
    conda:
        "../../envs/inference.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        call=call(
            "search_empty_lens",
            scenario=lambda c, w: c.scenarios[c.ensemble.control],
            settings=lambda c, w: c.search,
            seed=the_seed,
        ),
    shell:
        "{params.call} --noise {wildcards.noise} --output {output.summary:q} --log {log:q}"


rule summarise_ensemble:
    input:
        realisations=realisations(),
        full=[f"results/paper/fits/{name}.{grid}.npz" for name, grid, _ in ensemble_members()],
    output:
        summary="results/ensemble/tables/recovery.csv",
        summary_tex="results/ensemble/tables/recovery.tex",
        check="results/ensemble/tables/short_chains.csv",
        check_tex="results/ensemble/tables/short_chains.tex",
        medians="results/ensemble/tables/realisations.csv",
        medians_tex="results/ensemble/tables/realisations.tex",
    log:
        "results/ensemble/logs/summarise_ensemble.log",
    benchmark:
        "results/ensemble/benchmarks/summarise_ensemble.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("summarise_ensemble", scenarios=the_scenarios),
    shell:
        "{params.call} --realisations {input.realisations:q} --full {input.full:q} --summary {output.summary:q}"
        " --check {output.check:q} --medians {output.medians:q} --log {log:q}"


rule tabulate_false_alarms:
    input:
        searches=expand("results/ensemble/empty/{noise}.json", noise=range(1, SETTINGS.ensemble.empty_seeds + 1)),
    output:
        found="results/ensemble/tables/empty_searches.csv",
        found_tex="results/ensemble/tables/empty_searches.tex",
        rates="results/ensemble/tables/false_alarms.csv",
        rates_tex="results/ensemble/tables/false_alarms.tex",
    log:
        "results/ensemble/logs/tabulate_false_alarms.log",
    benchmark:
        "results/ensemble/benchmarks/tabulate_false_alarms.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("tabulate_false_alarms"),
    shell:
        "{params.call} --searches {input.searches:q} --found {output.found:q} --rates {output.rates:q}" " --log {log:q}"
