// The answers in words. Their numbers are read from the tables. Their verdicts were written for the published fits, and
// tests/integration/test_questions.py holds those fits to them.
#import "layout.typ": *

#let record = json("values.json")
#let row(table, scenario, subhalo: 1) = {
  let found = table.find(row => row.scenario == scenario and row.subhalo == str(subhalo))
  if found == none { table.first().keys().map(key => (key, "")).to-dict() } else { found }
}
#let signed(text) = if text.starts-with(regex("[1-9]")) { "+" + text } else { text }
#let error(table, scenario, of: "effective_error", ..which) = [#signed(percent(row(table, scenario, ..which).at(of)))~%]
#let value(table, scenario, of, digits: 0, ..which) = fixed(row(table, scenario, ..which).at(of, default: ""), digits)
#let detections(table, scenario, ..which) = {
  let found = row(table, scenario, ..which)
  [#found.detected of #found.seeds]
}

#let (situations, trusted) = ("trust/situations", "trust/scenarios").map(rows)
// How often `sublens fit` detects a subhalo in the scenarios whose names begin so.
#let blind-detections(beginning) = {
  let own = trusted.filter(row => row.scenario.starts-with(beginning) and not row.scenario.ends-with("empty"))
  [#own.map(row => int(row.detected)).sum(default: 0) of #own.map(row => int(row.fits)).sum(default: 0)]
}

#let answers = (
  nfw: (
    about: ("control", "c80", "c40", "c20", "c10", "c40_at_30kpc", "small_core", "large_core", "c20_fitted_as_nfw"),
    words: t => [
      *Only if it is very concentrated.* Each subhalo has the paper's #dtc, and is truncated as it would be 100~kpc from
      the host. All are detected. At $c_200 = 80$ the pseudo-Jaffe fits nearly as well as the truth, and #mt is off by
      #error(t, "c80"). At $c_200 = 40$ it leaves a misfit of #value(t, "c40", "misfit"), against
      #value(t, "control", "misfit") for the control, but #mt is still within #error(t, "c40"). A smaller tidal radius
      changes little.

      At $c_200 = 20$ and below, or with a core, the best fit is usually a heavier pseudo-Jaffe in the wrong place,
      #value(t, "c10", "position_error", digits: 2)″ away at $c_200 = 10$. Then #mt is off by #error(t, "c20") at
      $c_200 = 20$, and by #error(t, "small_core") and #error(t, "large_core") for the two cores. At $c_200 = 10$ the error
      within the fitted #dtc is only #error(t, "c10"), but that radius is far too large, and against the truth's own #mt the
      error is #error(t, "c10", of: "effective_error_own"). Such a misfit is small beside the scatter of $chi^2$ over
      #value(t, "c20", "pixels") pixels, so only a second fit reveals it. Fitting the right profile at $c_200 = 20$ brings the
      error to #error(t, "c20_fitted_as_nfw").
    ],
  ),
  free_shape: (
    about: ("sim3_fixed", "sim3_free", "sim3_wide", "sim4_fixed", "sim4_free", "sim4_wide"),
    words: t => [
      *The bias in #mt goes. The total mass stays unknown, since a large $r_t$ is set by its prior.* In Simulation 3 the
      error in #mt falls from #error(t, "sim3_fixed") to #error(t, "sim3_free"), and against the truth's own #dtc from
      #error(t, "sim3_fixed", of: "effective_error_own") to #error(t, "sim3_free", of: "effective_error_own"). The error in
      $alpha$ goes from #value(t, "sim3_fixed", "alpha_error", digits: 2) to
      #value(t, "sim3_free", "alpha_error", digits: 2), but its scatter between seeds is larger than that change. The
      slopes are told apart: $gamma$ is #value(t, "sim3_free", "gamma", digits: 1) and
      #value(t, "sim4_free", "gamma", digits: 1), for true values of #value(t, "sim3_free", "gamma_true") and
      #value(t, "sim4_free", "gamma_true").

      Simulation 3’s $r_t$, which is under twice #dtc, is measured in most seeds. Simulation 4’s has only a lower limit.
      Raising the prior's end from #value(t, "sim4_free", "r_t_prior_high")″ to #value(t, "sim4_wide", "r_t_prior_high")″
      moves the top of its 95~% interval from #value(t, "sim4_free", "r_t_high", digits: 1)″ to
      #value(t, "sim4_wide", "r_t_high")″, and the error in the total mass from
      #error(t, "sim4_free", of: "total_error") to #error(t, "sim4_wide", of: "total_error"). That in #mt moves only from
      #error(t, "sim4_free") to #error(t, "sim4_wide"). The posterior of $r_t$ is by quadrature, with the other parameters
      integrated out by Laplace's approximation. Lines show its 95~% interval, and the points are the fit at its median.
    ],
  ),
  multipoles: (
    about: ("sim3", "sim3_m", "sim4", "sim4_m", "wavy_sim1", "wavy_sim1_m", "plain_quad", "quad_1pc", "quad_3pc", "quad_3pc_m"),
    words: t => [
      *They help only if the host has them. Left out, they do fake a subhalo.* Where the host is a plain ellipse and the
      subhalo's profile is wrong, free multipoles take over part of the subhalo's signal. The fit improves, and #mt gets
      worse: from #error(t, "sim3") to #error(t, "sim3_m") in Simulation 3, and from #error(t, "sim4") to
      #error(t, "sim4_m") in Simulation 4. Where the host has multipoles of 3~%, fitting them takes the error from
      #error(t, "wavy_sim1") to #error(t, "wavy_sim1_m").

      In a quadruple image at HST's resolution, with no subhalo, a plain host gives a detection in
      #detections(t, "plain_quad") seeds. Multipoles of 1~% give #detections(t, "quad_1pc"), just over the threshold. At
      3~% they give #detections(t, "quad_3pc"), with $Delta lne = #value(t, "quad_3pc", "delta_ln_evidence")$ and
      a fit about as good as the truth's. Fitting them leaves #detections(t, "quad_3pc_m"). In the paper's single arc they
      give #detections(t, "wavy_arc"), with $Delta lne = #value(t, "wavy_arc", "delta_ln_evidence")$.
    ],
  ),
  line_of_sight: (
    about: ("z010", "z020", "z035", "z045", "z080", "z020_free", "z045_free"),
    words: t => [
      *Near the host's redshift, yes.* The host is at $z = 0.3$, and rays are traced through both planes. Each perturber
      has the same #dtc, and is fitted as a subhalo. Its true #mt is its mass within the same angle in its own plane. The
      error is #error(t, "z020") at $z = 0.2$ and #error(t, "z035") at 0.35. It grows to #error(t, "z010") at 0.1 and
      #error(t, "z045") at 0.45, and the fit then leaves a misfit of #value(t, "z010", "misfit") and
      #value(t, "z045", "misfit").

      At $z = 0.8$ no subhalo imitates the perturber, which also bends the other images' rays: the misfit is
      #value(t, "z080", "misfit"), and #mt is off by #error(t, "z080"). An image this sharp can measure the plane.
      With the redshift free, 0.2 and 0.45 come out as #value(t, "z020_free", "redshift", digits: 2) and
      #value(t, "z045_free", "redshift", digits: 2), and the errors in #mt as #error(t, "z020_free") and
      #error(t, "z045_free").
    ],
  ),
  two_subhalos: (
    about: ("apart_2", "apart_1", "close_2", "close_1", "faint_2", "sim3_2"),
    words: t => [
      *Yes, if both are fitted and their profile is right.* Both are found blind, 0.7″ or 0.3″ apart. The errors in #mt
      are #error(t, "apart_2") and #error(t, "apart_2", subhalo: 2) for the first pair, and #error(t, "close_2") and
      #error(t, "close_2", subhalo: 2) for the second. A companion with a tenth of the #mt is detected in
      #detections(t, "faint_2", subhalo: 2) seeds, with an error of #error(t, "faint_2", subhalo: 2).
      Fitting only one of two gives errors of
      #error(t, "apart_1") and #error(t, "close_1"), and misfits of #value(t, "apart_1", "misfit") and
      #value(t, "close_1", "misfit").

      *A second detection can also be the first one's profile.* Simulation 3 has one subhalo, with a shallow cusp. A second
      pseudo-Jaffe is detected there in #detections(t, "sim3_2", subhalo: 2) seeds, with
      $Delta lne = #value(t, "sim3_2", "last_gain")$, and the first one's #mt is then off by #error(t, "sim3_2").
    ],
  ),
  instruments: (
    about: (
      "hst", "hst_shallow", "hst_sim3", "hst_sim1", "euclid", "euclid_sim1", "euclid_empty", "steep_host", "flat_host",
      "small_host", "inside", "outside", "arc_end",
    ),
    words: t => [
      *For other hosts, yes. Off the arc, no. With HST or Euclid, these subhalos cannot safely be detected.* With a steep, a flat and a small host
      the errors are #error(t, "steep_host"), #error(t, "flat_host") and #error(t, "small_host"), and near the arc's end
      #error(t, "arc_end"). Moved 0.1″ inward from the arc the subhalo gives #error(t, "inside"), and 0.2″ outward
      #error(t, "outside"), although it is detected with $Delta lne = #value(t, "outside", "delta_ln_evidence")$.

      With its adaptive source and a host that may have multipoles, `sublens fit` detects the subhalo in
      #blind-detections("instruments.hst") images like HST's, and in #blind-detections("instruments.euclid") like Euclid's, so it
      quotes no #mt for them. The figure shows what a smooth source, a plain host and a pseudo-Jaffe give instead.
      At HST's resolution and the paper's depth, the errors for Simulations 1, 4 and 3 are #error(t, "hst_sim1"),
      #error(t, "hst") and #error(t, "hst_sim3"). At Euclid's, whose PSF is wider than #dtc, Simulation 4 gives
      #error(t, "euclid") and the control #error(t, "euclid_sim1"). That is partly our source grid's failing: even with
      no subhalo the fit beats the truth by #value(t, "euclid_empty", "misfit").trim("−"), probably because the source is
      unresolved and the evidence prefers a lens that makes it smoother. It finds a false subhalo in
      #detections(t, "euclid_empty") seeds. The PSFs are Gaussian, and there is no
      lens light, so real images will be no easier.
    ],
  ),
  interferometer: (
    about: (
      "sim1", "sim2", "sim3", "sim4", "empty", "sim1_restored", "sim2_restored", "sim3_restored", "sim4_restored",
      "empty_restored", "empty_20", "empty_20_fitted", "deep_empty_20", "deep_empty_20_fitted", "sim4_20", "sim4_20_fitted",
    ),
    words: t => [
      *Yes, if the visibilities themselves are fitted.* The paper's simulations are observed for four hours with baselines
      of up to 15~km, at its images' total signal-to-noise ratio. Every subhalo is detected, and the errors in #mt are
      #error(t, "sim1"), #error(t, "sim2"), #error(t, "sim3") and #error(t, "sim4") for Simulations 1 to 4. As with images,
      the shallowest cusp fares worst.

      *A restored image, fitted as though its noise were white, shows a subhalo where there is none.* The empty lens gives
      a detection in #detections(t, "empty_restored") seeds, with $Delta lne = #value(t, "empty_restored", "delta_ln_evidence")$,
      where its visibilities give #detections(t, "empty") and #value(t, "empty", "delta_ln_evidence"). A real subhalo's
      $Delta lne$ is off by less: #value(t, "sim1_restored", "delta_ln_evidence") for #value(t, "sim1", "delta_ln_evidence") in
      Simulation 1, and #value(t, "sim3_restored", "delta_ln_evidence") for #value(t, "sim3", "delta_ln_evidence") in
      Simulation 3. The errors in #mt are #error(t, "sim1_restored"), #error(t, "sim2_restored"), #error(t, "sim3_restored")
      and #error(t, "sim4_restored"), and Simulation 3’s subhalo is usually misplaced. These pixels are over half the beam's
      width. Finer ones, as imagers make, would count the same noise more often still.

      *Errors of phase can fake a subhalo, unless they are fitted.* With 20° at each antenna, the empty lens gives a detection
      in #detections(t, "empty_20") seeds. In data four times as deep it gives #detections(t, "deep_empty_20"), with
      $Delta lne = #value(t, "deep_empty_20", "delta_ln_evidence")$. Once the phases are fitted and integrated over, as
      `sublens fit` does, those counts are #detections(t, "empty_20_fitted") and #detections(t, "deep_empty_20_fitted"). They
      harm a strong subhalo little. Simulation 4’s $Delta lne$ falls from #value(t, "sim4", "delta_ln_evidence") to
      #value(t, "sim4_20", "delta_ln_evidence"), and fitting them brings it back to #value(t, "sim4_20_fitted", "delta_ln_evidence").
      Its #mt is off by #error(t, "sim4_20") and #error(t, "sim4_20_fitted").
    ],
  ),
)

// Compact subhalos on the arc of a sharp image, of another profile than the fitted one.
#let mismatched = (
  nfw: ("c80", "c40", "c40_at_30kpc"), multipoles: ("sim3", "sim4"),
  instruments: ("steep_host", "flat_host", "small_host", "arc_end"),
)

#let guide() = {
  let radii = rows("all.radii")
  let of(fits) = radii.filter(row => row.fits == fits)
  let at(fits, factor) = of(fits).find(row => row.radius == "multiple" and float(row.factor) == factor)
  let approximate(fits) = of(fits).find(row => row.radius == "approximate")
  let best(fits) = of(fits).filter(row => row.radius == "multiple").sorted(key: row => float(row.rms_error)).first()
  let summary(sets, column) = {
    let errors = sets.pairs().map(((question, scenarios)) => rows(question + ".seeds").filter(
      row => row.scenario in scenarios and row.detected == "True" and row.at(column) != "",
    ).map(row => float(row.at(column)))).flatten().sorted()
    let rms = calc.sqrt(errors.map(error => error * error).sum(default: 0) / calc.max(1, errors.len()))
    (median: errors.at(calc.quo(errors.len(), 2), default: none), rms: rms)
  }
  [
    *It hardly matters.* A fit is well placed here if it is within #fixed(radii.first().placed_within, 2) #dtc of the
    truth. For those #radii.first().count fits the rms error is #percent(at("well placed", 1).rms_error)~% at the numerical
    #dtc, and #percent(approximate("well placed").rms_error)~% at the paper's approximate radius, which is
    #fixed(approximate("well placed").factor, 2) times as large. Among fixed multiples of #dtc it is least at
    #fixed(best("well placed").factor, 1).

    #let compact(column) = summary(mismatched, column)
    Where only the profile is wrong, for a compact subhalo on the arc of a sharp image, the median error is
    #signed(percent(compact("effective_error").median))~% at the numerical radius and
    #signed(percent(compact("effective_error_approx").median))~% at the approximate one, and the rms is
    #percent(compact("effective_error").rms) and #percent(compact("effective_error_approx").rms)~%. The larger radius
    lowers the fitted mass against the true one. That helps for a shallow cusp, as in the paper, and at HST's resolution,
    but it overshoots for other hosts. We suggest the numerical radius, which exists for any profile. No radius rescues a
    misplaced fit: the rms is then #percent(at("misplaced", 1).rms_error)~% at the one and
    #percent(approximate("misplaced").rms_error)~% at the other.

    = When #mt can be trusted

    The fits above are the paper's kind. Here some of the same scenarios are given to `sublens fit`, with its adaptive
    source, its multipoles and its checks, and the #mt is the one that it quotes: the posterior's median, with the profile
    free. This is the published run of `./reproduce trust`. Its chains have converged in
    #situations.map(row => int(row.converged)).sum() of the #situations.map(row => int(row.detected)).sum() detections.

    #figure(
      ruled(
        ([situation], [fits], [detected], [doubtful], [median], [rms], [worst], [rms, own], [worst, own], [held]),
        situations.map(row => (
          row.words, row.fits, row.detected, row.inconclusive, signed(percent(row.median)), percent(row.rms),
          signed(percent(row.worst)), percent(row.own_rms), signed(percent(row.own_worst)),
          if row.detected == "0" [–] else { row.held_95 },
        )),
        columns: (1fr, ..(auto,) * 9),
        inset: (x: 3pt, y: 2.8pt),
      ),
      caption: [
        The error in #mt at the detections, in per cent, with the noise. "Own" takes the true #mt within the true lens's
        own #dtc, and "held" counts the 95~% intervals that hold it. A doubtful fit's verdict is `inconclusive`.
      ],
    )
    #plot("trust/errors")[Each of those fits, with its 95~% interval. The axis is linear within ±40~%.]

    - *Quote the interval, and the rms of the row that describes your lens* as a systematic error. Use the "own" columns if
      you compare with simulated subhalos that each have their own #dtc. These are a few fits, with one compact source and
      one size of perturbation, so take the figures as a guide.
    - *Publish the radius and the position* with #mt. The mass within that circle is what a simulation should match.
    - *Do not trust #mt* for a subhalo off the arc. For a diffuse one, do not trust its interval either. A large $Delta lne$ does not vouch for it.
      Do not quote a total mass unless $r_t$ has an upper limit from the data.
  ]
}
