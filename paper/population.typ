// The report of `sublens population`. Every number is read from its summary.
#import "layout.typ": *
#show: page-style

#let found = json("values.json")
#let given = found.settings
#set document(title: "Dark matter from " + str(found.lenses) + " lenses")

// Two digits, with a power of ten where that is shorter.
#let rough(value) = if value == 0 [0] else {
  let power = int(calc.floor(calc.log(value * 1.005)))
  let rounded = calc.round(value / calc.pow(10.0, power), digits: 1)
  if -4 <= power and power < 4 { fixed(rounded * calc.pow(10.0, power), calc.max(0, 1 - power)) } else {
    $#fixed(rounded, 1) times 10^#power$
  }
}
#let many(value) = if value > 1e7 [over $10^7$] else { rough(calc.ceil(value)) }
#let end(posterior, side) = [#rough(posterior.at(side))#if posterior.at(side + "_is_the_priors") [\*]]
#let posterior-row(label, posterior) = (
  label, rough(posterior.median), [#rough(posterior.low_68) to #rough(posterior.high_68)],
  [#end(posterior, "low") to #end(posterior, "high")], fixed(posterior.bits, 2),
)
#let posterior-table(rows, caption) = figure(ruled(([], [median], [68 %], [95 %], [bits]), rows), caption: caption)
#let in-words(name, posterior, unit) = if posterior.is_the_priors [
  *The #name is the prior's.* These lenses say next to nothing of it.
] else if posterior.low_is_the_priors and posterior.high_is_the_priors [
  *The #name is not limited on either side.* Its interval depends on the prior's.
] else if posterior.low_is_the_priors [
  *The #name has only an upper limit,* about #rough(posterior.high)#unit. That limit moves with the prior's low end.
] else if posterior.high_is_the_priors [
  *The #name has only a lower limit,* about #rough(posterior.low)#unit. That limit moves with the prior's high end.
] else [*The #name is #rough(posterior.median)#unit,* with 95 % between #rough(posterior.low) and #rough(posterior.high).]

#align(center)[
  #text(size: 16pt)[Dark matter from #found.lenses #if found.lenses == 1 [lens] else [lenses]] \
  #v(2pt)
  A mass function in #mt by sublens #found.version
]

#for message in found.warnings { warning(message) }

= Result

#let expected = found.expected
Subhalos detected: #found.detections.len(). With a mass fraction of #rough(given.mass_fraction), cold dark matter would give
#rough(expected.subhalos_cold) from subhalos and #rough(expected.line_of_sight_cold) from halos along the line of sight. With a
half-mode mass of #rough(given.half_mode_mass) #msun, warm dark matter would give #rough(expected.subhalos_warm) and
#rough(expected.line_of_sight_warm).

#in-words("mass fraction", found.mass_fraction, []) #in-words("half-mode mass", found.half_mode_mass, [ #msun])

#posterior-table(
  (
    posterior-row([mass fraction], found.mass_fraction),
    posterior-row([the same, if dark matter is cold], found.mass_fraction_if_cold),
    posterior-row([half-mode mass [#msun]], found.half_mode_mass),
  ),
  [
    The posteriors. The priors are uniform in the logarithm, from #given.priors.mass_fraction.map(rough).join[ to ] and from
    #given.priors.half_mode_mass.map(rough).join[ to ] #msun. An end with a star is set by the prior. The bits are the
    information that the data add.
  ],
)

#plot("population")[
  Left: the detections expected in all the lenses, by the #mt that a fit would report. Grey bands are the real ones, with
  their 95 % intervals. Right: the posterior's 68 % and 95 % regions.
]

#if found.detections != () {
  figure(
    ruled(
      ([lens], [#mt [#msun], with 95 %], [as heavy in this lens], [as heavy in any], [along the line of sight]),
      found.detections.map(row => (
        row.lens,
        if row.effective_mass.median == none [–] else [
          #rough(row.effective_mass.median) (#rough(row.effective_mass.low) to #rough(row.effective_mass.high))
        ],
        ..(row.chance_in_its_lens, row.chance_in_the_sample, row.chance_of_line_of_sight).map(rough),
      )),
    ),
    caption: [
      How surprising each detection is in cold dark matter, at that mass fraction: the chances of one with as large an #mt,
      and the chance that this one is no subhalo of the host's.
    ],
  )
}

#let published = found.at("published", default: none)
#if published != none and published.like_for_like != (:) [
  = Beside #published.study

  They find a mass fraction of #rough(published.median), with 68 % between #rough(published.low_68) and
  #rough(published.high_68). It is of pseudo-Jaffe subhalos, in cold dark matter, with no halos along the line of sight. A
  pseudo-Jaffe is far more compact than an NFW halo of its mass, and so is detected at a lower one. The fraction above is
  therefore not theirs, and this one is the nearer to it.

  #posterior-table(
    (
      posterior-row([prior uniform in $ln f$], published.like_for_like.logarithmic),
      posterior-row([uniform in $sqrt(f)$], published.like_for_like.root),
      posterior-row([uniform in $f$], published.like_for_like.uniform),
    ),
    [Our mass fraction $f$, if every detection is a pseudo-Jaffe subhalo of $4 times 10^6$ to $4 times 10^9$ #msun.],
  )
]

#if found.catalogue != none [
  = The catalogue

  #let own = found.catalogue
  Its #own.subhalos subhalos were gathered over #rough(own.area_kpc2) kpc#super[2], which is a mass fraction of
  #rough(own.mass_fraction) in #own.measured_in. *These lenses should have shown #rough(own.expected) of them,* besides any
  halos along the line of sight.

  #plot("catalogue", width: 60%)[
    Their #mt if each lay on the critical curve of #own.measured_in, and their total masses.
    #if own.without_radius > 0 [#own.without_radius have no perturbation radius, and so no #mt.]
  ]
]

= How many lenses would tell cold from warm?

#let forecasts = (("lenses like these": found.forecast) + found.at("forecasts", default: (:))).pairs()
#figure(
  ruled(
    ([], [detections a lens], ..found.forecast.map(row => [#rough(row.half_mode_mass) #msun])),
    forecasts.map(((name, rows)) => (
      name, rough(rows.first().cold_detections_a_lens),
      ..rows.map(row => [#many(row.lenses) (#many(row.lenses_if_fraction_is_known))]),
    )),
  ),
  caption: [
    If dark matter is cold: the lenses that would give odds of 20 to 1 against each half-mode mass, whatever the mass
    fraction; and in brackets, if that were known. Every halo above a map's limit counts, and none is false.
    #if forecasts.len() > 1 [Each instrument sees one simulated lens, whose fit starts from its true host.]
  ],
)

= What is assumed

- *The mass fraction* is that of subhalos from $4 times 10^6$ to $4 times 10^9$ #msun, over the surface density of an
  isothermal host on its Einstein ring. In warm dark matter it is the fraction before any halos are lost.
- *Subhalos* have $d N \/ d m prop m^#given.slope$ up to #rough(given.heaviest) #msun, and lie at random.
  #if given.profile == "nfw" [They are NFW halos, #given.concentration_boost times as concentrated as those of the field.] else [
    They are the paper's pseudo-Jaffes, whatever the dark matter.
  ]
- #if given.line_of_sight == 0 [*The line of sight* holds no halos.] else [
    *The line of sight* has #given.line_of_sight times the mean density of Sheth & Tormen's halos, up to the same mass, for
    $sigma_8$ = #given.sigma8.
  ]
- *Concentrations* are those of Diemer & Joyce (2019), with a scatter of #given.concentration_scatter dex. Warm halos are
  fewer as in Lovell (2020), and less concentrated as in Bose et al. (2016). None holds stars.
- *Detections* are a Poisson process, with the completeness of each lens's map, and none is false. A fit reports only its heaviest.
  Each one's interval of #mt is widened by 10 %, for its profile.

#if found.left_out != (:) [
  = Lenses that are left out

  #list(..found.left_out.pairs().map(((name, reason)) => [#name: #reason]))
]
