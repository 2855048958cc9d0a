# From the config to chains and scans: the costly rules.

from sublens.simulation.mocks import Mock

# Two jobs do more than one job on two threads, so a second thread only takes cores that would be idle.
THREADS_FOR_A_FIT = 1 if (workflow.resource_settings.cores or 0) in range(1, 8) else 2


rule simulate_image:
    output:
        image="results/{run}/mocks/{scenario}.fits",
    log:
        "results/{run}/logs/simulate_image.{scenario}.log",
    benchmark:
        "results/{run}/benchmarks/simulate_image.{scenario}.tsv"
    conda:
        ENVS / "inference.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call("simulate_image", mock=lambda c, w: the_scenario(c, w).model_dump(include=set(Mock.model_fields))),
    shell:
        "{params.call} --image {output.image:q} --log {log:q}"


rule search_lens:
    input:
        image="results/{run}/mocks/{scenario}.fits",
    output:
        modes="results/{run}/searches/{scenario}.json",
    log:
        "results/{run}/logs/search_lens.{scenario}.log",
    benchmark:
        "results/{run}/benchmarks/search_lens.{scenario}.tsv"
    wildcard_constraints:
        run="paper|quick",
    priority: 2
    conda:
        ENVS / "inference.yaml"
    threads: THREADS_FOR_A_FIT
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        call=call("search_lens", scenario=the_scenario, settings=lambda c, w: c.search, seed=the_seed),
    shell:
        "{params.call} --image {input.image:q} --modes {output.modes:q} --threads {threads} --log {log:q}"


rule sample_posterior:
    input:
        image="results/{run}/mocks/{scenario}.fits",
        modes="results/{run}/searches/{scenario}.json",
    output:
        fit="results/{run}/fits/{scenario}.{grid}.npz",
    log:
        "results/{run}/logs/sample_posterior.{scenario}.{grid}.log",
    benchmark:
        "results/{run}/benchmarks/sample_posterior.{scenario}.{grid}.tsv"
    wildcard_constraints:
        run="paper|quick",
    priority: 1
    conda:
        ENVS / "inference.yaml"
    threads: THREADS_FOR_A_FIT
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        call=call(
            "sample_posterior", scenario=the_scenario, settings=lambda c, w: the_effort(c, w).sampling, seed=the_seed
        ),
    shell:
        "{params.call} --grid {wildcards.grid} --image {input.image:q} --modes {input.modes:q}"
        " --output {output.fit:q} --threads {threads} --log {log:q}"


rule scan_subhalo:
    input:
        modes=lambda w: f"results/{w.run}/searches/{the_scan(SETTINGS, w).scenario}.json",
    output:
        points="results/{run}/scans/{scanned}.{leg}.{fitted}.json",
    log:
        "results/{run}/logs/scan_subhalo.{scanned}.{leg}.{fitted}.log",
    benchmark:
        "results/{run}/benchmarks/scan_subhalo.{scanned}.{leg}.{fitted}.tsv"
    wildcard_constraints:
        run="paper|quick",
        leg="down|up",
        fitted="subhalo|none",
    conda:
        ENVS / "inference.yaml"
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        call=call(
            "scan_subhalo",
            scenario=the_scanned_scenario,
            scan=the_scan,
            leg=lambda c, w: w.leg,
            effort=lambda c, w: the_effort(c, w).scans,
            seed=the_seed,
        ),
    shell:
        "{params.call} --fitted {wildcards.fitted} --modes {input.modes:q} --output {output.points:q} --log {log:q}"


rule follow_slope:
    input:
        image="results/{run}/mocks/{scenario}.fits",
        modes="results/{run}/searches/{scenario}.json",
    output:
        terms="results/{run}/slopes/{scenario}.json",
    log:
        "results/{run}/logs/follow_slope.{scenario}.log",
    benchmark:
        "results/{run}/benchmarks/follow_slope.{scenario}.tsv"
    wildcard_constraints:
        run="paper|quick",
    conda:
        ENVS / "inference.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        call=call("follow_slope", scenario=the_scenario),
    shell:
        "{params.call} --image {input.image:q} --modes {input.modes:q} --output {output.terms:q} --log {log:q}"
