# Figures, each as PDF and PNG, with the plotted numbers.


rule plot_stripping:
    output:
        pdf="results/{run}/figures/fig1_stripping.pdf",
        png=report(
            "results/{run}/figures/fig1_stripping.png", caption="../captions/fig1_stripping.rst", category="Figures"
        ),
        numbers="results/{run}/figures/fig1_stripping.csv",
    log:
        "results/{run}/logs/plot_stripping.log",
    benchmark:
        "results/{run}/benchmarks/plot_stripping.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_stripping", settings=lambda c, w: c.stripping),
    shell:
        "{params.call} --output {output.pdf:q} --log {log:q}"


rule plot_planes:
    input:
        image=images_of(lambda c: [c.figures.planes]),
    output:
        pdf="results/{run}/figures/fig2_planes.pdf",
        png=report("results/{run}/figures/fig2_planes.png", caption="../captions/fig2_planes.rst", category="Figures"),
        numbers="results/{run}/figures/fig2_planes.npz",
    log:
        "results/{run}/logs/plot_planes.log",
    benchmark:
        "results/{run}/benchmarks/plot_planes.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_planes", scenario=lambda c, w: c.scenarios[c.figures.planes]),
    shell:
        "{params.call} --image {input.image:q} --output {output.pdf:q} --log {log:q}"


rule plot_zooms:
    input:
        images=images_of(lambda c: c.scenarios),
    output:
        pdf="results/{run}/figures/fig3_zooms.pdf",
        png=report("results/{run}/figures/fig3_zooms.png", caption="../captions/fig3_zooms.rst", category="Figures"),
        numbers="results/{run}/figures/fig3_zooms.npz",
    log:
        "results/{run}/logs/plot_zooms.log",
    benchmark:
        "results/{run}/benchmarks/plot_zooms.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_zooms", scenarios=the_scenarios),
    shell:
        "{params.call} --images {input.images:q} --output {output.pdf:q} --log {log:q}"


rule plot_fits:
    input:
        images=images_of(lambda c: c.figures.fits),
        fits=fits_of(lambda c: c.figures.fits),
    output:
        pdf="results/{run}/figures/fig4_fits.pdf",
        png=report("results/{run}/figures/fig4_fits.png", caption="../captions/fig4_fits.rst", category="Figures"),
        numbers="results/{run}/figures/fig4_fits.npz",
    log:
        "results/{run}/logs/plot_fits.log",
    benchmark:
        "results/{run}/benchmarks/plot_fits.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_fits", scenarios=lambda c, w: {name: c.scenarios[name] for name in c.figures.fits}),
    shell:
        "{params.call} --images {input.images:q} --fits {input.fits:q} --output {output.pdf:q} --log {log:q}"


rule plot_sources:
    input:
        fits=fits_of(lambda c: c.figures.fits),
    output:
        pdf="results/{run}/figures/fig5_sources.pdf",
        png=report("results/{run}/figures/fig5_sources.png", caption="../captions/fig5_sources.rst", category="Figures"),
        numbers="results/{run}/figures/fig5_sources.npz",
    log:
        "results/{run}/logs/plot_sources.log",
    benchmark:
        "results/{run}/benchmarks/plot_sources.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_sources", scenarios=lambda c, w: {name: c.scenarios[name] for name in c.figures.fits}),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.pdf:q} --log {log:q}"


rule plot_corner:
    input:
        fits=fits_of(lambda c: [c.figures.corner]),
    output:
        pdf="results/{run}/figures/fig6_corner.pdf",
        png=report("results/{run}/figures/fig6_corner.png", caption="../captions/fig6_corner.rst", category="Figures"),
        numbers="results/{run}/figures/fig6_corner.csv",
    log:
        "results/{run}/logs/plot_corner.log",
    benchmark:
        "results/{run}/benchmarks/plot_corner.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_corner", scenarios=lambda c, w: {c.figures.corner: c.scenarios[c.figures.corner]}),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.pdf:q} --log {log:q}"


rule plot_mass_profiles:
    input:
        fits=main_fits,
    output:
        pdf="results/{run}/figures/fig7_mass_profiles.pdf",
        png=report(
            "results/{run}/figures/fig7_mass_profiles.png",
            caption="../captions/fig7_mass_profiles.rst",
            category="Figures",
        ),
        numbers="results/{run}/figures/fig7_mass_profiles.csv",
    log:
        "results/{run}/logs/plot_mass_profiles.log",
    benchmark:
        "results/{run}/benchmarks/plot_mass_profiles.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_mass_profiles", scenarios=the_scenarios),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.pdf:q} --log {log:q}"


rule plot_scans:
    input:
        scans="results/{run}/tables/scans.csv",
    output:
        pdf="results/{run}/figures/fig8_scans.pdf",
        png=report("results/{run}/figures/fig8_scans.png", caption="../captions/fig8_scans.rst", category="Figures"),
        numbers="results/{run}/figures/fig8_scans.csv",
    log:
        "results/{run}/logs/plot_scans.log",
    benchmark:
        "results/{run}/benchmarks/plot_scans.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_scans", scenario=the_scanned_scenario, threshold=the_threshold),
    shell:
        "{params.call} --scans {input.scans:q} --output {output.pdf:q} --log {log:q}"


rule plot_other_scan:
    input:
        points="results/{run}/tables/scan_{scanned}.csv",
    output:
        pdf="results/{run}/figures/scan_{scanned}.pdf",
        png=report("results/{run}/figures/scan_{scanned}.png", caption="../captions/other_scan.rst", category="Figures"),
        numbers="results/{run}/figures/scan_{scanned}.csv",
    log:
        "results/{run}/logs/plot_other_scan.{scanned}.log",
    benchmark:
        "results/{run}/benchmarks/plot_other_scan.{scanned}.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_other_scan", scan=the_scan, threshold=the_threshold),
    shell:
        "{params.call} --points {input.points:q} --output {output.pdf:q} --log {log:q}"


rule plot_grids:
    input:
        fits=fits_on_both_grids,
    output:
        pdf="results/{run}/figures/two_grids.pdf",
        png=report("results/{run}/figures/two_grids.png", caption="../captions/two_grids.rst", category="Figures"),
        numbers="results/{run}/figures/two_grids.csv",
    log:
        "results/{run}/logs/plot_grids.log",
    benchmark:
        "results/{run}/benchmarks/plot_grids.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_grids", scenarios=the_scenarios),
    shell:
        "{params.call} --fits {input.fits:q} --output {output.pdf:q} --log {log:q}"


rule plot_slope_bias:
    input:
        slopes=for_each_scenario("slopes/{}.json"),
    output:
        pdf="results/{run}/figures/slope_bias.pdf",
        png=report("results/{run}/figures/slope_bias.png", caption="../captions/slope_bias.rst", category="Figures"),
        numbers="results/{run}/figures/slope_bias.csv",
    log:
        "results/{run}/logs/plot_slope_bias.log",
    benchmark:
        "results/{run}/benchmarks/plot_slope_bias.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_slope_bias"),
    shell:
        "{params.call} --slopes {input.slopes:q} --output {output.pdf:q} --log {log:q}"


rule plot_formula_errors:
    output:
        pdf="results/{run}/figures/formula_errors.pdf",
        png=report(
            "results/{run}/figures/formula_errors.png", caption="../captions/formula_errors.rst", category="Figures"
        ),
        numbers="results/{run}/figures/formula_errors.csv",
    log:
        "results/{run}/logs/plot_formula_errors.log",
    benchmark:
        "results/{run}/benchmarks/plot_formula_errors.tsv"
    conda:
        "../../envs/plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=call("plot_formula_errors", ranges=lambda c, w: c.random_lenses, seed=the_seed),
    shell:
        "{params.call} --output {output.pdf:q} --log {log:q}"
