# From the survey's fits to dark matter. A map's files are not declared as outputs, since a doubtful fit has none.


rule map_surveyed_lens:
    input:
        status="results/survey/lenses/{lens}/fitted.json",
    output:
        status="results/survey/lenses/{lens}/mapped.json",
    log:
        "results/survey/lenses/{lens}/logs/map_lens.log",
    benchmark:
        "results/survey/lenses/{lens}/logs/map_lens.tsv"
    conda:
        ENVS / "lenses.yaml"
    resources:
        mem_mb=2000,
        runtime=15,
    params:
        call=call("map_lens"),
    shell:
        "{params.call} --status {input.status:q} --output {output.status:q} --log {log:q}"


rule forecast_instrument:
    output:
        forecast="results/survey/forecast/{scenario}.json",
    log:
        "results/survey/logs/forecast_instrument.{scenario}.log",
    benchmark:
        "results/survey/logs/forecast_instrument.{scenario}.tsv"
    conda:
        ENVS / "lenses.yaml"
    resources:
        mem_mb=3000,
        runtime=30,
    params:
        call=call(
            "forecast_instrument",
            scenario=lambda c, w: named(w.scenario, forecast_scenarios(), "survey.forecast"),
            settings=lambda c, w: c.survey.population,
        ),
    shell:
        "{params.call} --output {output.forecast:q} --log {log:q}"


rule infer_population:
    input:
        statuses=expand("results/survey/lenses/{lens}/mapped.json", lens=SURVEYED),
        forecasts=lambda w: expand("results/survey/forecast/{scenario}.json", scenario=forecast_scenarios()),
        templates=[ROOT / "paper/population.typ", ROOT / "paper/layout.typ"],
    output:
        status="results/survey/population/inferred.json",
    log:
        "results/survey/logs/infer_population.log",
    benchmark:
        "results/survey/logs/infer_population.tsv"
    conda:
        ENVS / "lenses.yaml"
    resources:
        mem_mb=1500,
        runtime=15,
    params:
        call=call(
            "infer_population",
            settings=lambda c, w: c.survey.population,
            published=lambda c, w: CATALOGUE.mass_fraction,
        ),
    shell:
        "{params.call} --statuses {input.statuses:q} --forecasts {input.forecasts:q} --templates {input.templates:q}"
        " --output {output.status:q} --log {log:q}"
