// The report of `sublens fit`. Every number is read from its summary.
#import "layout.typ": *
#show: page-style

#let fit = json("values.json")
#set document(title: fit.name)
#let lne = $Delta ln cal(E)$
#let msun = $10^9 M_dot.o$
#let ends(value, digits, scale: 1) = (value.median, value.low, value.high).map(end => fixed(end, digits, scale: scale))
#let on-sky(row) = if fit.sky != none [, or RA #fixed(row.ra, 6)°, Dec #fixed(row.dec, 6)° (ICRS)]
#let compass = if fit.sky != none [The arrows point north and east.]

#let quality = {
  let chi2 = fixed(fit.chi2_per_pixel, 2)
  let array = fit.at("interferometer", default: none)
  if array == none [#fit.fitted_pixels pixels, with $chi^2$ = #chi2 a pixel.] else [
    #if array.visibilities == none [the dirty image] else [#array.visibilities visibilities], with a beam of
    #significant(array.beam_fwhm) arcsec. The data, the model and the residuals are dirty images. In the mask, the
    residuals' mean square is #chi2 $sigma^2$.
    #let phases = array.at("phase_errors", default: none)
    #if phases == none [The antennas' errors of phase are not fitted.] else [
      #phases.count phases of antennas are integrated over, with a prior of $plus.minus #fixed(phases.sigma, 0) degree$.
    ]
  ]
}

#let subhalo-table(subhalo) = {
  let plain = subhalo.at("pseudo_jaffe", default: none)
  let row(label, key, scale: 1) = {
    let beside = if plain == none { () } else if key in plain {
      let (median, low, high) = ends(plain.at(key), 3, scale: scale)
      ([#median (#low to #high)],)
    } else { ([],) }
    (label, ..ends(subhalo.at(key), 3, scale: scale), ..beside)
  }
  figure(
    ruled(
      ([], [median], [2.5 %], [97.5 %], ..if plain != none { ([as a pseudo-Jaffe],) }),
      (
        row([$x$ [arcsec]], "x"),
        row([$y$ [arcsec]], "y"),
        row([perturbation radius $delta theta_c$ [arcsec]], "radius"),
        ..if fit.kpc_per_arcsec == none {
          (row([*effective mass* $tilde(m) slash Sigma_"cr"$ [$10^(-3)$ arcsec²]], "effective_mass_arcsec2", scale: 1e3),)
        } else {
          (
            row([*effective mass* $tilde(m)$ [#msun]], "effective_mass", scale: 1e-9),
            row([projected mass within 1 kpc [#msun]], "mass_within_1_kpc", scale: 1e-9),
            row([total mass [#msun]], "total_mass", scale: 1e-9),
          )
        },
        ..if plain != none { (row([inner slope $gamma$], "inner_slope"), row([tidal radius [arcsec]], "tidal_radius")) },
      ),
    ),
    caption: [
      The subhalo at (#fixed(subhalo.x.median, 3), #fixed(subhalo.y.median, 3)) arcsec#on-sky(subhalo).
      #if subhalo.at("flux", default: none) != none [It has light of its own, with a flux of #significant(subhalo.flux).]
      #if plain != none [Its inner slope and its tidal radius are free.] Quote $tilde(m)$ with $delta theta_c$, as Minor,
      Kaplinghat & Li (2017) advise: the total mass depends on the profile assumed.
      #if fit.kpc_per_arcsec == none [With no redshifts there are no masses.] else [One arcsec is #fixed(fit.kpc_per_arcsec, 2) kpc.]
    ],
  )
}

#let nature-table(subhalo) = {
  let spread(value, digits, scale: 1) = if value == none [–] else {
    let (median, low, high) = ends(value, digits, scale: scale)
    if value.low == value.high { median } else [#median (#low to #high)]
  }
  let odds(reading) = if reading == none [–] else { fixed(reading.ln_bayes_factor, 1) }
  let (nfw, flux) = (subhalo.nfw, subhalo.light.flux)
  figure(
    ruled(
      ([reading], [quantity], [median, with 95~%], [$ln B$], [against]),
      (
        ([free profile], [#mt [#msun]], spread(subhalo.effective_mass, 2, scale: 1e-9), odds(subhalo.free_profile), [a pseudo-Jaffe]),
        ([], [#dtc [arcsec]], spread(subhalo.radius, 3), [], []),
        ([], [inner slope $gamma$], spread(subhalo.inner_slope, 2), [], []),
        ([in any plane], [redshift], spread(subhalo.redshift, 3), odds(subhalo.line_of_sight), [the host's plane]),
        ([NFW halo], [$M_200$ [#msun]], spread(nfw.m200, 1, scale: 1e-9), odds(nfw), [a pseudo-Jaffe]),
        ([], [concentration], spread(nfw.concentration, 0), [], []),
        ([], [$sigma$ above cold dark matter's], spread(nfw.sigmas_above_cdm, 1), [], []),
        ([], [redshift], spread(nfw.redshift, 3), [], []),
        ([luminous], [flux], [#significant(flux.median) (#significant(flux.low) to #significant(flux.high))], odds(subhalo.light), [no light]),
      ),
    ),
    caption: [
      Readings of the subhalo at (#fixed(subhalo.x.median, 2), #fixed(subhalo.y.median, 2)) arcsec. $B$ is the Bayes factor for
      each, against the reading in the last column. A $ln B$ of 3 is odds of 20 to 1, and a negative one favours the other
      reading. The flux is summed over the image's pixels.
    ],
  )
}

#let nature() = [
  #pagebreak(weak: true)
  = What the perturber is

  #fit.subhalos.map(nature-table).join()

  #plot("nature")[
    The inner slope in the host's plane, and the redshift with the profile free, each across its whole prior; and samples of
    the NFW halo. Cold dark matter's relation is that of halos in the field (Diemer & Joyce 2019). A subhalo that the host
    has stripped lies above it.
  ]
]

#let candidate-row(label, row) = (
  label, fixed(row.x, 3), fixed(row.y, 3), fixed(row.delta_ln_evidence, 1),
  fixed(row.at("threshold", default: none), 1), fixed(row.radius, 3),
  fixed(row.effective_mass, 3, scale: 1e-9), fixed(row.total_mass, 3, scale: 1e-9),
)

#let verdict-table() = {
  let checks = fit.verdicts.map(row => row.checks.keys()).flatten().dedup()
  let against(row) = if row == none [–] else [#fixed(row.delta_ln_evidence, 1) (#fixed(row.threshold, 1))]
  let name(row) = if row.stated == none [found blind] else [stated #row.stated]
  figure(
    ruled(
      ([subhalo], [verdict], $x$, $y$, lne, ..checks.map(check => check.replace("_", " "))),
      fit.verdicts.map(row => (
        name(row), row.verdict.replace("_", " "), fixed(row.x, 3), fixed(row.y, 3), against(row),
        ..checks.map(check => against(row.checks.at(check, default: none))),
      )),
    ),
    caption: [
      Each subhalo against the best lens without it, and again under each check, with its thresholds in brackets. Only
      those that are detected are in the model.
    ],
  )
  for row in fit.verdicts.filter(row => row.verdict != "detected") [
    - *#name(row):* #row.reasons.join(" ")
  ]
}

#let quoted = if fit.free_profile == none { fit } else { fit.free_profile }
#let prior(name) = {
  let limits = quoted.priors.at(name).map(significant).join(" to ")
  let gaussian = fit.gaussian_priors.at(name, default: none)
  if gaussian == none { limits } else if "shared" in gaussian [Gaussian of a fitted width, in #limits] else [
    Gaussian, #significant(gaussian.mean) ± #significant(gaussian.sigma), in #limits
  ]
}

#let host-table() = {
  let row(label, value, digits, scale: 1) = if value != none and value.median != none {
    ((label, ..ends(value, digits, scale: scale)),)
  }
  let (host, light) = (fit.host, fit.lens_light)
  let (angle, from) = if host.position_angle == none { ("theta", [from $y$]) } else { ("position_angle", [east of north]) }
  figure(
    ruled(
      ([], [median], [2.5 %], [97.5 %]),
      {
        row([Einstein radius [arcsec]], host.einstein_radius, 4)
        row([Einstein radius [kpc]], host.einstein_radius_kpc, 3)
        row([mass within it [$10^10 M_dot.o$]], host.einstein_mass, 3, scale: 1e-10)
        row([slope $alpha$], host.alpha, 3)
        row([axis ratio $q$], host.q, 3)
        row([major axis [degrees #from]], host.at(angle), 1)
        row([external shear], host.shear, 4)
        row([its direction [degrees #from]], host.at("shear_" + angle), 1)
        if light != none {
          row([light: half-light radius [arcsec]], light.half_light_radius, 3)
          row([light: axis ratio], light.q, 3)
          row([light: major axis [degrees #from]], light.at(angle), 1)
        }
      },
    ),
    caption: [The host. The shear's direction is that in which it stretches the images.],
  )
}
#let whole-lens() = {
  let spread(value, digits) = {
    let (median, low, high) = ends(value, digits)
    if value.low == value.high { median } else [#median (#low to #high)]
  }
  let place(row) = [(#fixed(row.x, 3), #fixed(row.y, 3))]
  let flux(row) = if row.flux == none [–] else { significant(row.flux) }
  let source((number, row)) = (
    [source #number], [], spread(row.einstein_radius, 3), spread(row.magnification, 1),
    if row.flux.median == none [–] else { significant(row.flux.median) },
    if "redshift" in row { spread(row.redshift, 2) } else [],
  )
  let neighbour(row) = (if row.stated [stated neighbour] else [neighbour], place(row), spread(row.b, 3), [], flux(row), [])
  let point(row) = ([point image], place(row), [], [], flux(row), [])
  figure(
    ruled(
      ([], [place], [Einstein radius], [magnification], [flux], [redshift]),
      fit.sources.enumerate(start: 1).map(source) + fit.neighbours.map(neighbour) + fit.point_images.map(point),
    ),
    caption: [
      The parts of the lens, in arcsec, with 95~% intervals. Fluxes are summed over the image's pixels. All masses, #dtc and
      #mt are those for the first source.
    ],
  )
  if fit.sources.len() > 1 or fit.point_images != () or fit.neighbours.any(row => row.flux != none) {
    plot("parts", width: if fit.sources.len() > 1 { 100% } else { 60% })[
      The data with the parts that are fitted, and any further sources. In the first figure, the light of neighbours and
      point images is taken off with the galaxy's.
    ]
  }
}

#let sensitivity(map) = [
  = What could have been seen

  #plot("sensitivity")[
    The least #if map.concentration == none [pseudo-Jaffe] else [NFW subhalo of concentration #significant(map.concentration)]
    that this fit would detect at each place, half of the time. The source, the unlensed light and the host all respond to
    it. Grey places are beyond the search, or could show none. The arcs are drawn in black, and the critical curves in blue.
    #if map.lightest == none [No place could show one.] else [
      The lightest has #if map.concentration == none [a total mass of #significant(map.lightest.total_mass / 1e9)] else [
        $M_200$ = #significant(map.lightest.m200 / 1e9)] $times$ #msun, at (#fixed(map.lightest.x, 2),
      #fixed(map.lightest.y, 2)) arcsec.
    ]
    Outside the critical curve #dtc is small, so a low #mt can go with a large mass.
  ]
]

#let search(best) = [
  The first candidate lies at (#fixed(best.x, 3), #fixed(best.y, 3)) arcsec#on-sky(best), with
  #lne = #fixed(fit.delta_ln_evidence, 1) against a threshold of #fixed(fit.threshold, 1). #lne is the log evidence of
  the best lens with that subhalo, less that of the best without it, each with the source integrated out. The threshold charges
  for the subhalo's parameters over the whole area searched, and then asks for odds of about 150 to 1.
  #if fit.ln_bayes_factor != none [The log Bayes factor is #fixed(fit.ln_bayes_factor, 1).] It assumes that the host's
  model and the noise are right.

  #if fit.verdicts.len() > 1 { verdict-table() }

  #fit.subhalos.map(subhalo-table).join()

  #figure(image("overview.pdf", width: 100%), caption: [
    The best fit to #quality The map lets the host respond only to first order, so it understates a strong subhalo. #compass
  ])

  #if fit.host != none { host-table() }
  #if fit.sources != () { whole-lens() }

  #if "bands" in fit {
    plot("bands")[
      The other bands, each in its own frame. All else is in that of #fit.bands.keys().first(). The residuals' mean
      squares are #fit.bands.pairs().map(((name, band)) => [#fixed(band.chi2_per_pixel, 2) $sigma^2$ in #name]).join([, ]).
    ]
  }

  #if fit.potential_corrections != none {
    let peak = fit.potential_corrections
    plot("corrections")[
      Corrections to the best lens with no subhalo, which assume no profile. They peak at (#fixed(peak.x, 2),
      #fixed(peak.y, 2)) arcsec, at #fixed(peak.significance, 1)$sigma$. Noise alone reaches about 3$sigma$ somewhere.
      The map is linear and smoothed, so it gives a place and not a mass.
    ]
  }

  #figure(
    ruled(
      ([], $x$, $y$, lne, [threshold], $delta theta_c$, [$tilde(m)$ [#msun]], [total [#msun]]),
      fit.candidates.enumerate(start: 1).map(((rank, row)) => candidate-row([candidate #rank], row))
        + fit.checks.pairs().map(((name, row)) => candidate-row([candidate 1, with #name.replace("_", " ")], row)),
    ),
    caption: [
      The search's best fits at distinct places. One that passes the threshold is fitted again under other assumptions,
      and is a detection only if it passes under each.
    ],
  )

  #if fit.detected {
    plot("profile", width: 58%)[Each subhalo's projected mass over the host's slope.]
  }

  #if fit.nfw != none { nature() }

  #if fit.sensitivity != none { sensitivity(fit.sensitivity) }

  = The posterior

  #figure(
    ruled(
      ([], [median], [2.5 %], [97.5 %], [prior]),
      quoted.parameters.pairs().map(((name, value)) => (
        raw(name), ..(value.median, value.low, value.high).map(significant), prior(name),
      )),
    ),
    caption: [
      The free parameters, in arcsec and degrees. The largest $hat(R)$ is #fixed(fit.max_rhat, 3), and the fewest
      effective samples #fixed(fit.min_ess, 0)#if fit.min_tail_ess != none [, or #fixed(fit.min_tail_ess, 0) in a tail].
    ],
  )
  #figure(image("corner.pdf", width: 100%), caption: [Joint posteriors, with 68~% and 95~% contours.])
]

#let host-row(label, lens, images, score) = (
  label, ..("b", "alpha", "q").map(key => fixed(lens.host.at(key), 2)), fixed(lens.host.theta, 0),
  ..(lens.host.x, lens.host.y, lens.shear.gamma1, lens.shear.gamma2).map(value => fixed(value, 3)),
  fixed(images, 0), fixed(score, 1),
)

#let doubtful-host() = [
  #if fit.first_pass == none [No subhalo was searched for, since what a wrong host leaves unexplained can pass for one.] else [
    A rough scan peaks at (#fixed(fit.first_pass.x, 2), #fixed(fit.first_pass.y, 2)) arcsec, with
    #lne = #fixed(fit.first_pass.delta_ln_evidence, 1). It allows for no multipoles or errors of the PSF, and so is no detection.
  ]

  #plot("overview")[
    #if fit.hosts != () [Each host is drawn with its critical curves, and with rings where it puts the source's images.]
    The model is the best fit to #quality #compass
  ]

  #figure(
    ruled(
      ([], $b$, $alpha$, $q$, $theta$, $x$, $y$, $Gamma_1$, $Gamma_2$, [images], [score]),
      (host-row([best fit], fit.model, none, none),)
        + fit.hosts.enumerate(start: 1).map(((rank, host)) => (
          host-row([host #rank], host.model, host.images.len(), host.score)
        )),
    ),
    caption: [The best fit, and the hosts that the global search found, in arcsec and degrees. A higher score is better.],
  )
]

#align(center)[
  #text(size: 16pt, fit.name) \
  #v(2pt)
  A search for a subhalo by sublens #fit.version
]

#for message in fit.warnings { warning(message) }

= Result

#strong((
  detected: if fit.subhalos.len() > 1 [#fit.subhalos.len() subhalos are detected.] else [A subhalo is detected.],
  not_detected: [No subhalo is detected.],
  inconclusive: [The fit is inconclusive.],
).at(fit.verdict))

#list(..fit.reasons)

#if fit.advice != () [
  *What would help*

  #list(..fit.advice)
]

#if fit.candidates != () {
  search(fit.candidates.first())
} else if fit.model != none {
  doubtful-host()
} else {
  plot("overview")[The whole frame, to which no lens could be fitted. #compass]
}
