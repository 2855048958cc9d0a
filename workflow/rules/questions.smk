# The paper's open questions: sets of scenarios under several noise seeds, and a second report.


rule fit_seeds:
    output:
        fits="results/questions/fits/{question}.{scenario}.json",
    log:
        "results/questions/logs/fit_seeds.{question}.{scenario}.log",
    benchmark:
        "results/questions/benchmarks/fit_seeds.{question}.{scenario}.tsv"
    conda:
        ENVS / "inference.yaml"
    resources:
        mem_mb=2500,  # Visibilities hold the beam's factor.
        runtime=60,
    params:
        call=call(
            "fit_seeds",
            scenario=lambda c, w: named(w.scenario, question_named(w.question).scenarios, w.question),
            count=lambda c, w: question_named(w.question).seeds,
            marginal=lambda c, w: question_named(w.question).marginal,
            search=lambda c, w: c.search,
            seed=the_seed,
        ),
    shell:
        "{params.call} --output {output.fits:q} --log {log:q}"


use rule tabulate_paper as tabulate_question with:
    input:
        fits=lambda w: question_fits(w.asked, w.question),
    output:
        csv="results/{asked}/tables/{question}.csv",
        others=rest_of_the_tables("results/{asked}/tables", "{question}", "{question}.seeds"),
    log:
        "results/{asked}/logs/tabulate_question.{question}.log",
    benchmark:
        "results/{asked}/benchmarks/tabulate_question.{question}.tsv"
    params:
        call=call("tabulate_study.tabulate_question", uses=question_profiles, threshold=the_questions_threshold),


use rule plot_curves as plot_question with:
    input:
        seeds="results/{asked}/tables/{question}.seeds.csv",
    output:
        pdf="results/{asked}/figures/{question}.pdf",
        png=report("results/{asked}/figures/{question}.png", caption="../captions/question.rst", category="Questions"),
        numbers="results/{asked}/figures/{question}.csv",
    log:
        "results/{asked}/logs/plot_question.{question}.log",
    benchmark:
        "results/{asked}/benchmarks/plot_question.{question}.tsv"
    params:
        call=call(
            "plot_study.plot_question",
            show=lambda c, w: outline(w.asked, w.question)["show"],
            threshold=the_questions_threshold,
        ),


use rule plot_curves as plot_radii with:
    input:
        seeds=lambda w: expand("results/{asked}/tables/{question}.seeds.csv", asked=w.asked, question=asked_in(w.asked)),
    output:
        pdf="results/{asked}/figures/all.radii.pdf",
        png=report("results/{asked}/figures/all.radii.png", caption="../captions/best_radius.rst", category="Questions"),
        numbers="results/{asked}/figures/all.radii.csv",
    log:
        "results/{asked}/logs/plot_radii.log",
    benchmark:
        "results/{asked}/benchmarks/plot_radii.tsv"
    params:
        call=call("plot_study.plot_radii"),


use rule build_report as build_answers with:
    input:
        sources=[ROOT / "paper/questions.typ", ROOT / "paper/answers.typ", ROOT / "paper/layout.typ"],
        assets=lambda w: [
            name for name in question_products(w.asked) if re.search(r"\.pdf$|tables/.*csv$|radii.csv$", name)
        ],
        borrowed=[PUBLISHED_TRUST / name for name in ("situations.csv", "scenarios.csv", "errors.pdf")],
        record=lambda w: str(PUBLISHED_QUESTIONS / "run.json") if w.asked == "answers" else "results/questions/run.json",
    output:
        pdf="results/{asked}/report.pdf",
    log:
        "results/{asked}/logs/build_report.log",
    benchmark:
        "results/{asked}/benchmarks/build_report.tsv"
