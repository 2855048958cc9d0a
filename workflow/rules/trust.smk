# When m̃ can be trusted: scenarios of the open questions, each fitted as `sublens fit` would. No fit can read its truth.


use rule simulate_random_lens as simulate_situation with:
    output:
        lens_file="results/trust/lenses/{case}-{noise}/input/lens.yaml",
        files=expand(
            "results/trust/lenses/{{case}}-{{noise}}/input/{file}",
            file=["image.fits", "noise.fits", "psf.fits", "truth.json"],
        ),
    log:
        "results/trust/lenses/{case}-{noise}/logs/simulate_situation.log",
    benchmark:
        "results/trust/lenses/{case}-{noise}/logs/simulate_situation.tsv"
    wildcard_constraints:
        noise=r"\d+",
    conda:
        "../../envs/inference.yaml"
    params:
        call=call(
            "simulate_situation",
            scenario=lambda c, w: named(w.case, scenarios_to_trust(), "trust.situations"),
            noise=lambda c, w: int(w.noise),
            settings=lambda c, w: checked_lens_settings(c.trust.settings, "trust.settings"),
        ),


use rule fit_lens as fit_situation with:
    input:
        files=rules.simulate_situation.output,
    output:
        status="results/trust/lenses/{case}-{noise}/fitted.json",
    log:
        "results/trust/lenses/{case}-{noise}/logs/fit_lens.log",
    benchmark:
        "results/trust/lenses/{case}-{noise}/logs/fit_lens.tsv"
    threads: 1
    params:
        call=call("fit_lens", lens=lambda c, w: f"results/trust/lenses/{w.case}-{w.noise}/input/lens.yaml"),
        data=None,


rule tabulate_trust:
    input:
        statuses=fits_to_trust,
    output:
        csv="results/trust/situations.csv",
        fits="results/trust/fits.csv",
        others=expand("results/trust/{name}", name=["situations.tex", "fits.tex", "scenarios.csv", "scenarios.tex"]),
    log:
        "results/trust/logs/tabulate_trust.log",
    benchmark:
        "results/trust/logs/tabulate_trust.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=call(
            "tabulate_trust",
            situations=lambda c, w: list(c.trust.situations.items()),
            scenarios=lambda c, w: scenarios_to_trust(),
        ),
    shell:
        "{params.call} --statuses {input.statuses:q} --output {output.csv:q} --log {log:q}"


rule plot_trust:
    input:
        fits="results/trust/fits.csv",
    output:
        pdf="results/trust/errors.pdf",
        png="results/trust/errors.png",
        numbers="results/trust/errors.csv",
    log:
        "results/trust/logs/plot_trust.log",
    benchmark:
        "results/trust/logs/plot_trust.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_trust"),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.pdf:q} --log {log:q}"
