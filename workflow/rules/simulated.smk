# Studies of simulated lenses, each of which is fitted as `sublens fit` would. No fit can read its truth.
#
# `calibration` has random lenses, `blind` the points of Figure 8, and `trust` scenarios of the open questions.

SIMULATIONS = {
    "calibration": call(
        "simulate_lens.simulate_random_lens",
        kind=lambda c, w: series_of(w),
        number=lambda c, w: number_of(w),
        seed=lambda c, w: c.calibration.seed,
        interferometer=lambda c, w: c.calibration.interferometer,
        settings=calibration_settings,
    ),
    "blind": call(
        "simulate_lens.simulate_scan_point",
        scenario=the_scanned_scenario,
        scan=lambda c, w: named(series_of(w), the_scans_of_figure_8(c, w), "scans"),
        index=lambda c, w: number_of(w),
        seed=the_seed,
        settings=lambda c, w: checked_lens_settings(c.blind.settings, "blind.settings"),
    ),
    "trust": call(
        "simulate_lens.simulate_situation",
        scenario=lambda c, w: named(series_of(w), scenarios_to_trust(), "trust.situations"),
        noise=lambda c, w: number_of(w),
        settings=lambda c, w: checked_lens_settings(c.trust.settings, "trust.settings"),
    ),
}
ERROR_FIGURES = {
    "blind": Job(call("plot_study.plot_blind_scans"), fits="results/blind/scans.csv"),
    "trust": Job(call("plot_study.plot_trust"), fits="results/trust/fits.csv"),
}


rule simulate_lens:
    output:
        # Its files depend on the instrument.
        folder=directory("results/{study}/lenses/{lens}/input"),
    log:
        "results/{study}/lenses/{lens}/logs/simulate_lens.log",
    benchmark:
        "results/{study}/lenses/{lens}/logs/simulate_lens.tsv"
    wildcard_constraints:
        study="|".join(SIMULATIONS),
        lens=r"[^/]+-\d+",
    conda:
        ENVS / "inference.yaml"
    resources:
        mem_mb=500,
        runtime=5,
    params:
        call=lambda w: SIMULATIONS[w.study](w),
    shell:
        "{params.call} --output {output.folder:q} --log {log:q}"


use rule fit_lens as fit_simulated_lens with:
    input:
        folder="results/{study}/lenses/{lens}/input",
    output:
        status="results/{study}/lenses/{lens}/fitted.json",
    log:
        "results/{study}/lenses/{lens}/logs/fit_lens.log",
    benchmark:
        "results/{study}/lenses/{lens}/logs/fit_lens.tsv"
    wildcard_constraints:
        study="|".join(SIMULATIONS),
    threads: 1
    params:
        call=call("fit_lens", lens=lambda c, w: f"results/{w.study}/lenses/{w.lens}/input/lens.yaml"),
        data=None,


use rule tabulate_paper as tabulate_calibration with:
    input:
        statuses=calibration_fits,
    output:
        csv="results/calibration/lenses.csv",
        others=rest_of_the_tables(
            "results/calibration",
            "lenses",
            "detections",
            "recovery",
            "recovery_by_looseness",
            "recovery_by_kind",
            "hosts",
        ),
    log:
        "results/calibration/logs/tabulate_calibration.log",
    benchmark:
        "results/calibration/logs/tabulate_calibration.tsv"
    params:
        call=call("tabulate_study.tabulate_calibration"),


use rule tabulate_paper as tabulate_blind_scans with:
    input:
        statuses=blind_fits(),
    output:
        csv="results/blind/scans.csv",
        others=rest_of_the_tables("results/blind", "scans", "recovery"),
    log:
        "results/blind/logs/tabulate_blind_scans.log",
    benchmark:
        "results/blind/logs/tabulate_blind_scans.tsv"
    params:
        call=call(
            "tabulate_study.tabulate_blind_scans",
            scenario=the_scanned_scenario,
            scans=the_scans_of_figure_8,
            seed=the_seed,
        ),


use rule tabulate_paper as tabulate_trust with:
    input:
        statuses=fits_to_trust,
    output:
        csv="results/trust/situations.csv",
        others=rest_of_the_tables("results/trust", "situations", "fits", "scenarios"),
    log:
        "results/trust/logs/tabulate_trust.log",
    benchmark:
        "results/trust/logs/tabulate_trust.tsv"
    params:
        call=call(
            "tabulate_study.tabulate_trust",
            situations=lambda c, w: list(c.trust.situations.items()),
            scenarios=lambda c, w: scenarios_to_trust(),
        ),


use rule plot_curves as plot_errors with:
    input:
        unpack(lambda w: ERROR_FIGURES[w.study].inputs(w)),
    output:
        pdf="results/{study}/errors.pdf",
        png="results/{study}/errors.png",
        numbers="results/{study}/errors.csv",
    log:
        "results/{study}/logs/plot_errors.log",
    benchmark:
        "results/{study}/logs/plot_errors.tsv"
    wildcard_constraints:
        study="|".join(ERROR_FIGURES),
    params:
        call=lambda w: ERROR_FIGURES[w.study].call(w),
