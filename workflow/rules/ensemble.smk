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
        ENVS / "inference.yaml"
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
        ENVS / "inference.yaml"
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


use rule tabulate_paper as summarise_ensemble with:
    input:
        realisations=realisations(),
        full=[f"results/paper/fits/{name}.{grid}.npz" for name, grid, _ in ensemble_members()],
    output:
        csv="results/ensemble/tables/recovery.csv",
        others=rest_of_the_tables("results/ensemble/tables", "recovery", "short_chains", "realisations"),
    log:
        "results/ensemble/logs/summarise_ensemble.log",
    benchmark:
        "results/ensemble/benchmarks/summarise_ensemble.tsv"
    params:
        call=call("tabulate_study.summarise_ensemble", scenarios=the_scenarios),


use rule tabulate_paper as tabulate_false_alarms with:
    input:
        searches=expand("results/ensemble/empty/{noise}.json", noise=range(1, SETTINGS.ensemble.empty_seeds + 1)),
    output:
        csv="results/ensemble/tables/false_alarms.csv",
        others=rest_of_the_tables("results/ensemble/tables", "false_alarms", "empty_searches"),
    log:
        "results/ensemble/logs/tabulate_false_alarms.log",
    benchmark:
        "results/ensemble/benchmarks/tabulate_false_alarms.tsv"
    params:
        call=call("tabulate_study.tabulate_false_alarms"),
