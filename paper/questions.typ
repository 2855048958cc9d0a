// Every number in this report is read from the run's tables. answers.typ has the words that go with them.
#import "layout.typ": *
#import "answers.typ": answers, guide, mismatched, record
#show: page-style
#set document(title: "The effective lensing mass: open questions", author: "The sublens developers")

#let plain(quantity) = {
  show "m̃": mt
  show "δθc": dtc
  record.labels.at(quantity).replace("\n", " ")
}
#let cell(row, quantity) = {
  let (digits, scale) = if "%" in record.labels.at(quantity) { (0, 100) } else {
    (delta_ln_evidence: (0, 1), last_gain: (0, 1), misfit: (0, 1), position_error: (3, 1)).at(quantity, default: (2, 1))
  }
  let (middle, low, high) = ("", "_min", "_max").map(end => fixed(row.at(quantity + end), digits, scale: scale))
  if row.at(quantity) == "" [–] else [#middle #text(fill: luma(105), size: 7pt)[(#low, #high)]]
}

#let tallies = record.questions.keys().map(name => rows(name).dedup(key: row => row.scenario)).flatten()

#align(center)[
  #text(size: 16pt)[The effective lensing mass: open questions] \
  #v(2pt)
  #text(size: 11pt)[Beyond Minor, Kaplinghat & Li (2017, ApJ 845, 118), with sublens #record.versions.sublens]
]

Each question is a set of simulated lenses, fitted on the smooth source grid under several noise seeds. All scenarios
share those seeds, so the differences between them are surer than their scatter suggests. The subhalo is sought blind in
each image. The image is then also fitted from the results of the other seeds, and the best fit is kept. That improved on
the blind search in #tallies.map(row => int(row.missed)).sum() of #tallies.map(row => int(row.seeds)).sum() images. No
fit starts from the truth.

Unless it says otherwise, an error in #mt has the fit and the truth both within the _fitted_ #dtc, as in the paper. The
_misfit_ is the fit's $-2 lne$ less that of the true lens; the right model gives about minus its number of parameters. A
subhalo is _detected_ if it raises #lne by more than #record.threshold. Tables give the median over the seeds, with their
range in grey, and describe a subhalo only where it is detected. Figures show every seed, hollow where it is not
detected, with the truth or the threshold in red. So few seeds fix a bias to about half of its scatter.

#for (name, question) in record.questions {
  let title = {
    show "m̃": mt
    show "r_t": $r_t$
    question.title
  }
  heading(title)
  let table = rows(name)
  let answer = answers.at(name, default: none)
  // An answer was written for its own set of scenarios.
  if answer != none and answer.about.all(scenario => scenario in question.scenarios) { (answer.words)(table) }
  // A figure floats, so that a tall one leaves no gap at the foot of a page. Its caption says whose it is.
  figure(image(name + ".pdf", width: 90%), caption: [#emph(title) Each of #question.seeds noise seeds.], placement: auto)
  figure(
    ruled(
      ([], [detected], ..question.show.map(plain)),
      table.map(row => (
        row.scenario + if row.subhalo != "1" { ", subhalo " + row.subhalo },
        row.detected + " of " + row.seeds,
        ..question.show.map(quantity => cell(row, quantity)),
      )),
    ),
    caption: [Medians and ranges.],
  )
}

= Which radius is best?

#plot("all.radii")[
  The error in #mt against the radius within which it is taken, over every detected pseudo-Jaffe in the right plane.
  Grey lines are the scenarios' medians.
]
#if mismatched.pairs().all(((name, scenarios)) => (
  name in record.questions and scenarios.all(scenario => scenario in record.questions.at(name).scenarios)
)) { guide() }
