// Every number in this report is read from the run's tables, or from printed.yaml.
#import "layout.typ": *
#show: page-style
// Figures and tables float, so that a tall one leaves no gap at the foot of a page.
#set figure(placement: auto)
#show heading.where(level: 1): it => place.flush() + it
#set document(title: "The effective lensing mass of dark subhalos: a reproduction", author: "The sublens developers")

#let record = json("values.json")
#let config = record.config
#let printed = yaml("printed.yaml")
#let (masses, grids, claims, scans) = ("masses", "grids", "claims", "scans").map(rows)
#let span(table, column) = {
  let values = table.filter(row => row.at(column) != "").map(row => float(row.at(column)))
  if values.len() == 0 [–] else [#percent(calc.min(..values)) to #percent(calc.max(..values))~%]
}

// Our row for each scenario, and the paper's in grey below it. A column is (name, heading, decimals, scale).
#let beside(name, reference, columns) = ruled(
  ([], ..columns.map(column => column.at(1))),
  rows(name).map(row => {
    let theirs = reference.at(row.scenario, default: none)
    (row.scenario, ..columns.map(((key, _, digits, scale)) => fixed(row.at(key), digits, scale: scale)))
    if theirs != none {
      ("paper", ..columns.map(((key, _, digits, _)) => fixed(theirs.at(key, default: none), digits))).map(
        cell => text(fill: luma(105), cell),
      )
    }
  }),
)

// The claims are in ASCII. Here they get their symbols.
#let in-symbols(words) = {
  let symbols = (
    "alpha": $alpha$, "gamma": $gamma$, "theta": $theta$, "eta": $eta$, "Gamma_1": $Gamma_1$, "Gamma_2": $Gamma_2$,
    "b_s": $b_s$, "x_s": $x_s$, "y_s": $y_s$, "r_0": $r_0$, "r_t": $r_t$, "1e9 Msun": $10^9 #msun$,
    "effective mass": mt, "perturbation radius": dtc,
  )
  show regex("\\b(" + symbols.keys().join("|") + ")\\b"): it => symbols.at(it.text)
  show regex("\\b[bqxy]\\b"): emph
  show "-2 ln E": $-2 lne$
  words.replace(regex("\\bsim(\\d)\\b"), found => "Simulation " + found.captures.first())
}
#let with-verdict(verdict) = claims.filter(row => row.verdict == verdict)
#let reasons = claims.map(row => row.reason).dedup()
#let listed(some) = if some.len() == 0 [There are none.] else {
  ruled(
    ([claim], [paper], [ours], [tolerance], [why]),
    some.map(row => (
      in-symbols(row.description), significant(row.paper), significant(row.ours), row.tolerance,
      numbering("a", reasons.position(reason => reason == row.reason) + 1),
    )),
    columns: (1fr, auto, auto, auto, auto),
    inset: (x: 3pt, y: 1.7pt),
  )
}
// Each cause with the claims that differ for it.
#let findings = {
  let causes = yaml("causes.yaml").causes
  let cause-of(row) = causes.find(each => row.claim.contains(regex(each.claims)))
  causes.map(each => (each, with-verdict("differs").filter(row => cause-of(row) == each))).filter(((_, own)) => own.len() > 0)
}
#let is-blind = "blind_verdict" in scans.first()

#align(center)[
  #text(size: 16pt)[The effective lensing mass of dark subhalos] \
  #v(2pt)
  #text(size: 11pt)[A reproduction of Minor, Kaplinghat & Li (2017, ApJ 845, 118) by sublens #record.versions.sublens]
]

#if grids.any(row => row.converged != "True") {
  warning[
    Unconverged: some chains reached their budget before they converged (@convergence). The numbers below show that
    the workflow runs. Do not cite them.
  ]
}

= Summary

A subhalo beside a lensed arc pushes the critical curve out to a distance #dtc from itself. Minor, Kaplinghat & Li
argued that a fit measures the projected mass inside that radius, over the host's log-slope $alpha$, even when it has
the subhalo's profile wrong. They called this the effective lensing mass, #mt. We simulated their images again, and
fitted them blind with independent code.

The best fits miss the true total mass by #span(masses, "total_error"), and the true #mt by
#span(masses, "effective_error"). The second range takes the true #mt within the _fitted_ #dtc, as the paper does.
Within the true lens's own #dtc it is #span(masses, "effective_error_own"). Of the
#(claims.len() - with-verdict("input").len()) printed values and statements that we test, #with-verdict("agrees").len()
agree, #with-verdict("close").len() are close, and #with-verdict("differs").len() differ (@differing). Another
#with-verdict("input").len() are only inputs, and test nothing. The source grid affects the host's slope far more than it affects #mt (@slope), and #mt is less reliable
for a subhalo that lies off the arc (@range).

Two things about the original cannot be known from it. Its priors are not recorded, except $alpha < #printed.text.alpha_edge$, so ours are
wide guesses. Its noise realisation is inferred: we use the default random stream of its code, QLens, which brings the
printed best fits close to their printed evidences. The same public code supplied the settings that the paper has no
room for, and this work would not have been possible without it.

= Where we differ from the paper <differing>

A value _agrees_ if it is within what the paper states, or for a fitted one, if the printed value lies in our central
95~% interval. It is _close_ if it is only within a wider tolerance of ours. The claims that are neither have these
causes, and @verdicts lists them all.

#for (each, own) in findings [
  - *#each.finding* #each.cause (#own.len() #if own.len() == 1 [claim] else [claims])
]

= Method

The host is a power-law ellipsoid in an external shear. Each true subhalo has the density
$rho prop r^(-gamma) (r^2 + r_t^2)^((gamma - 4) slash 2)$, truncated as it would be at a distance $r_0$ from the host
(@inputs). Unless a scenario says otherwise, the fit instead assumes a pseudo-Jaffe profile with $r_t = sqrt(b b_s)$, which is right only for
Simulation 1. For any profile, #dtc solves
$ 1 - kappa_0 (bold(theta)_s + bold(r)) - Gamma_"tot" (bold(theta)_s + bold(r)) = macron(kappa)_s (r) $
along the line on which the subhalo's shear adds to the host's, and $#mt = m(#dtc) slash alpha$.

The likelihood of a lens is the evidence $cal(E)$ of a linear, curvature-regularised source. On _the paper's grid_,
square cells split where the magnification is high. On _the smooth grid_, a fixed number of nodes follows the traced
arcs, so that the evidence is continuous and ignores the scale of the source plane. A staged search on the smooth grid
finds the subhalo from the priors alone (@modes). A T-Walk then samples each grid's posterior#if config.runs.values().any(run => run.sampling.sampler == "guided_twalk") [, with most of its proposals from a surrogate that
the burn-in trains]. It runs until rank-normalised
split $hat(R)$ and the effective sample size pass their limits in every parameter and in #mt.

#figure(
  beside("scenarios", printed.table1, (("gamma", $gamma$, 1, 1), ("r0_kpc", [$r_0$ [kpc]], 1, 1), ("rt_kpc", [$r_t$ [kpc]], 2, 1))),
  caption: [The true subhalos. Here and below, the paper's values are in grey.],
) <inputs>

#plot("fig1_stripping", width: 64%)[
  Why the total mass is hard to know. An NFW subhalo with $v_"max" = #config.stripping.v_max_km_s$ km/s and
  $r_"max" = #config.stripping.r_max_kpc$ kpc lies on the critical curve of JVAS B1938+666, and is truncated at its
  tidal radius. Far from the lens plane its total mass keeps growing, while #mt levels off. We solve for #dtc
  numerically, where the paper uses an approximation.
]
#plot("fig2_planes")[The source of #config.figures.planes with the caustics, and its noisy image with the critical curves.]
#plot("fig3_zooms")[
  Each image around its subhalo (cross), with the true critical curves. The subhalos were chosen to push the curve out
  equally far, though in different shapes.
]

= The fits

@best gives the best fits on each scenario's own grid. That of the paper is rough, since cells appear and split as the
lens moves. A best fit on it is partly a lucky grid, so posterior intervals are the better guide.

#figure(
  beside("best_fits", printed.table2, (
    ("b", $b$, 3, 1), ("alpha", $alpha$, 3, 1), ("q", $q$, 3, 1), ("theta", $theta$, 2, 1), ("x", $x$, 3, 1),
    ("y", $y$, 3, 1), ("gamma1", $Gamma_1$, 4, 1), ("gamma2", $Gamma_2$, 4, 1), ("b_s", $b_s$, 4, 1),
    ("x_s", $x_s$, 3, 1), ("y_s", $y_s$, 3, 1), ("regularization", $lambda$, 1, 1),
    ("minus_2_ln_evidence", $-2 lne$, 1, 1),
  )),
  caption: [Best fits, in arcsec and degrees. The last column leaves out the constant $N ln 2 pi sigma^2$.],
) <best>

#plot("fig4_fits", width: 80%)[Data with the true critical curves, beside the best fit with its own. Grey pixels are not fitted.]
#plot("fig5_sources", width: 60%)[The sources of those best fits. Cells split where the magnification is high, inside and along the caustic.]
#plot("fig6_corner", width: 80%)[
  Joint posteriors of #config.figures.corner, with 68~% and 95~% contours. Lines mark the true values. The host's centre
  and $lambda$ are not shown.
]

= Masses and radii

#figure(
  beside("masses", printed.table3, (
    ("total_true", [true $m_T$], 3, 1e-9), ("total_fit", [fitted $m_T$], 3, 1e-9), ("total_error", [error [%]], 1, 100),
    ("radius_kpc", [#dtc [kpc]], 3, 1), ("effective_true", [true #mt], 3, 1e-9), ("effective_fit", [fitted #mt], 3, 1e-9),
    ("effective_error", [error [%]], 1, 100), ("effective_true_own", [own #mt], 3, 1e-9),
    ("effective_error_own", [error [%]], 1, 100),
  )),
  caption: [
    Total and effective masses, in $10^9 #msun$. "True #mt" is the true subhalo's within the fitted #dtc, and "own #mt"
    within the true lens's #dtc. Our errors are fit over truth, less one; the paper's have no sign.
  ],
)

The two definitions part where the fitted subhalo sits further inside the critical curve than the true one, since its
#dtc is then larger. The first is the one to use when a simulated subhalo's mass is measured within a published radius.
The second applies when each simulated subhalo is given a radius of its own.

#plot("fig7_mass_profiles")[Projected mass over the host's slope. Near #dtc the fitted profile is close to the true one, however far they part elsewhere.]

#figure(
  beside("radii", printed.table4, (("numerical", [numerical], 3, 1), ("general", [general formula], 3, 1), ("approx", [approximate formula], 3, 1))),
  caption: [#dtc of the best fits, in arcsec.],
)

= The range of validity <range>

We varied the subhalo of #config.scans.scenario, drew fresh noise at each of #scans.len() points, and fitted each image
with a subhalo and without. *These fits are not blind.* They start from the blind fit to #config.scans.scenario and from
the neighbouring point, and each start's subhalo is moved by the true subhalo's step. $Delta lne$ is the difference
between the two best fits, and does not count the subhalo's three parameters. Each fit is a short optimisation of a rough
surface, so small values are noisy.

#let detected = scans.filter(row => if is-blind { row.blind_verdict == "detected" } else {
  float(row.delta_ln_evidence) > config.detection_threshold
})
#if is-blind [
  So detection is judged by `sublens fit`, from each image, its mask and its redshifts alone. Those fits are a study of their own,
  and this report reads the published ones. They detect #detected.len() subhalos, and are inconclusive at
  #scans.filter(row => row.blind_verdict in ("inconclusive", "failed")).len() points. Their median #mt errs by
  #span(detected, "blind_effective_error") with a pseudo-Jaffe, and by #span(detected, "blind_free_effective_error") with
  the profile free.
] else [
  No blind fits to these images are published, so detection too is judged by fits that have had this help. We call a
  subhalo detected above $Delta lne = #config.detection_threshold$, a threshold that comes from blind searches of images
  with no subhalo, on the smooth grid.
]
At the #detected.len() detections, the warm-started fits' error in #mt is #span(detected, "effective_error"). The smooth
grid gives #span(detected, "effective_error_smooth") at the same points.

#let near = 0.03
#let placed = detected.filter(row => float(row.position_error) < near)
#let displaced = detected.filter(row => float(row.position_error) >= near)
The paper stresses that #mt holds only if the subhalo's position is well fitted, and that is what divides these points.
At the #placed.len() detections placed within #near arcsec of the truth, the error is #span(placed, "effective_error").
At the other #displaced.len() it is #span(displaced, "effective_error"). A subhalo that lies off the arc acts on it
through its outskirts, which the compact fitted profile can imitate by being heavier and further away. Such a fit can
still be strongly favoured over none, so a large $Delta lne$ does not by itself vouch for #mt.

#plot("fig8_scans")[
  The error in #mt (solid; the axis is linear within ±40~%) and the evidence for a subhalo (dashed), from fits whose
  starts follow the true subhalo. The grey band is
  ±20~%, the thin line the detection threshold, and the dotted line the unperturbed critical curve.
]

#for (name, scan) in config.scans.at("others", default: (:)) {
  let (parameter, scenario) = (scan.parameter, scan.scenario)
  plot("scan_" + name, width: 60%)[
    The same, as #raw(if parameter == none { name } else { parameter }) varies in
    #if scenario == none { config.scans.scenario } else { scenario }.
  ]
}

= The source grid and the host's slope <slope>

The paper finds $alpha$ near its prior's edge in the three mismatched simulations, and suggests the subhalo's profile as
the cause. @side repeats each fit on the smooth grid. A bias that the subhalo causes should appear on both grids, and
not in the control, Simulation 1.

#let interval(row, key, digits, scale) = {
  let (middle, low, high) = ("", "_low", "_high").map(end => fixed(row.at(key + end), digits, scale: scale))
  [#middle (#low, #high)]
}
#figure(
  ruled(
    ([], [grid], $alpha$, [$m_T$ [$10^9 #msun$]], [#mt [$10^9 #msun$]], [error in #mt [%]]),
    grids.map(row => (
      row.scenario, row.grid, interval(row, "alpha", 2, 1), interval(row, "total_fit", 2, 1e-9),
      interval(row, "effective_fit", 3, 1e-9), interval(row, "effective_error", 1, 100),
    )),
  ),
  caption: [The two grids side by side: posterior medians, with central 95~% intervals.],
) <side>

#plot("two_grids")[Posterior samples on the two grids. Crosses mark the true $alpha$ and the true lens's own #mt.]

#let slopes = rows("slope_bias").filter(row => row.scenario == config.ensemble.control)
#let last(grid) = slopes.filter(row => row.grid == grid).last()
#let change(grid) = fixed(last(grid).change, 1)
Along the mass-sheet degeneracy the image barely changes, but the source grows and moves outward in proportion to
$alpha$. The paper's grid then loses cells in two ways: fewer pass the splitting threshold, and the source's box runs
into fixed limits that crop its empty margin. Its regularisation ignores the cells' size, so fewer cells mean a
simpler source and a higher evidence. @cause removes the two effects in turn. In #config.ensemble.control, going from
$alpha = 1$ to #last("paper").alpha changes $-2 lne$ by #change("paper") on the paper's grid, by #change("no limits")
without the limits, and by #change("no limits, scaled splitting") if the same cells also split at every slope. On the
smooth grid the change is #change("smooth").

#plot("slope_bias")[
  The evidence (lower is better) and the number of cells, at the smooth grid's best lens for each fixed $alpha$.
  $lambda$ is fitted afresh for each point.
] <cause>

= The formulas for #dtc

#let ranges = config.random_lenses
#let between(key) = ranges.at(key).map(str).join(" to ")
We drew #ranges.count lenses with $alpha$ from #between("alpha"), $q$ from #between("q"), an external shear of
#between("shear"), $b_s slash b$ from #between("strength"), $r_t slash sqrt(b b_s)$ from #between("truncation"), and
the subhalo's offset from the critical curve, $theta_s slash theta_c - 1$, from #between("offset"). The paper does not
give the range of its own tests, and says itself that the approximate formula worsens away from the curve. So the
verdicts on the formulas describe this population, and the map says where each can be used.

#plot("formula_errors")[The formulas' median error against the numerical root.]

= Convergence and other modes

@convergence says how well the chains have converged. They stay near the best mode of each search, so @modes lists the others.

#figure(
  ruled(
    ([], [grid], [largest $hat(R)$], [fewest effective samples], [converged]),
    grids.map(row => (row.scenario, row.grid, fixed(row.max_rhat, 4), fixed(row.min_ess, 0), if row.converged == "True" [yes] else [*no*])),
  ),
  caption: [Convergence, over all parameters, #dtc and the masses.],
) <convergence>

#figure(
  ruled(
    ([], $x_s$, $y_s$, $b_s$, $alpha$, $-2 lne$, $Delta lne$),
    rows("modes").map(row => (
      row.scenario, fixed(row.x_s, 3), fixed(row.y_s, 3), fixed(row.b_s, 4), fixed(row.alpha, 2),
      fixed(row.minus_2_ln_evidence, 1), fixed(row.delta_ln_evidence, 1),
    )),
  ),
  caption: [The modes of each blind search, on the smooth grid. $Delta lne$ is over the best lens with no subhalo.],
) <modes>

#counter(heading).update(0)
#set heading(numbering: "A", supplement: [Appendix])
= The other claims, and the tolerances <verdicts>

By chance alone, about one printed fit in twenty lies outside our interval. A $-2 lne$ that differs by being lower means
that our longer search found a better fit. The tolerances have these reasons:

#text(size: 8.5pt, enum(numbering: "a.", ..reasons))

#for (verdict, title) in (differs: [Differing], close: [Close], agrees: [Agreeing], input: [Inputs]) {
  heading(level: 2, numbering: none, title)
  listed(with-verdict(verdict))
}
