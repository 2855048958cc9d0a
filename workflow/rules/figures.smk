# The paper's figures, each as PDF and PNG, with the plotted numbers. The other studies' figures inherit these rules.

IMAGES = {
    "fig2_planes": Job(
        call("plot_images.plot_planes", scenario=lambda c, w: c.scenarios[c.figures.planes]),
        image=images_of(lambda c: [c.figures.planes]),
    ),
    "fig3_zooms": Job(call("plot_images.plot_zooms", scenarios=the_scenarios), images=images_of(lambda c: c.scenarios)),
    "fig4_fits": Job(
        call("plot_images.plot_fits", scenarios=the_scenarios_shown),
        images=images_of(lambda c: c.figures.fits),
        fits=fits_of(lambda c: c.figures.fits),
    ),
    "fig5_sources": Job(
        call("plot_images.plot_sources", scenarios=the_scenarios_shown), fits=fits_of(lambda c: c.figures.fits)
    ),
}
CURVES = {
    "fig1_stripping": Job(call("plot_curves.plot_stripping", settings=lambda c, w: c.stripping)),
    "fig6_corner": Job(
        call("plot_curves.plot_corner", scenarios=lambda c, w: {c.figures.corner: c.scenarios[c.figures.corner]}),
        fits=fits_of(lambda c: [c.figures.corner]),
    ),
    "fig7_mass_profiles": Job(call("plot_curves.plot_mass_profiles", scenarios=the_scenarios), fits=main_fits),
    "fig8_scans": Job(
        call("plot_curves.plot_scans", scenario=the_scanned_scenario, threshold=the_threshold),
        scans="results/{run}/tables/scans.csv",
    ),
    "two_grids": Job(call("plot_curves.plot_grids", scenarios=the_scenarios), fits=fits_on_both_grids),
    "slope_bias": Job(call("plot_curves.plot_slope_bias"), slopes=for_each_scenario("slopes/{}.json")),
    "formula_errors": Job(call("plot_curves.plot_formula_errors", ranges=lambda c, w: c.random_lenses, seed=the_seed)),
}


rule plot_curves:
    input:
        unpack(lambda w: CURVES[w.figure].inputs(w)),
    output:
        pdf="results/{run}/figures/{figure}.pdf",
        png=report("results/{run}/figures/{figure}.png", caption="../captions/figures.rst", category="Figures"),
        numbers="results/{run}/figures/{figure}.csv",
    log:
        "results/{run}/logs/plot_curves.{figure}.log",
    benchmark:
        "results/{run}/benchmarks/plot_curves.{figure}.tsv"
    wildcard_constraints:
        figure="|".join(CURVES),
    conda:
        ENVS / "plotting.yaml"
    resources:
        mem_mb=800,
        runtime=5,
    params:
        call=lambda w: CURVES[w.figure].call(w),
        inputs=inputs_as_options,
    shell:
        "{params.call} {params.inputs} --output {output.pdf:q} --log {log:q}"


use rule plot_curves as plot_images with:
    input:
        unpack(lambda w: IMAGES[w.figure].inputs(w)),
    output:
        pdf="results/{run}/figures/{figure}.pdf",
        png=report("results/{run}/figures/{figure}.png", caption="../captions/figures.rst", category="Figures"),
        numbers="results/{run}/figures/{figure}.npz",
    log:
        "results/{run}/logs/plot_images.{figure}.log",
    benchmark:
        "results/{run}/benchmarks/plot_images.{figure}.tsv"
    wildcard_constraints:
        figure="|".join(IMAGES),
    params:
        call=lambda w: IMAGES[w.figure].call(w),


use rule plot_curves as plot_other_scan with:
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
    params:
        call=call("plot_curves.plot_other_scan", scan=the_scan, threshold=the_threshold),
