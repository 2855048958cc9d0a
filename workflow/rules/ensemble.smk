"""The same scenarios under many noise realisations, and blind searches of images with no subhalo."""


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
        call=call("fit_realisation", scenario=the_scenario, settings=lambda c, w: c.ensemble.sampling, seed=the_seed),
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
