// The reports' look, and how they read and round numbers.

#let page-style(body) = {
  set page(paper: "a4", margin: (x: 19mm, y: 18mm), numbering: "1")
  set text(font: "New Computer Modern", size: 10pt)
  set par(justify: true)
  set heading(numbering: "1")
  set table(stroke: none, inset: (x: 4.5pt, y: 2.8pt))
  show heading: set block(above: 1.5em, below: 0.9em)
  show figure: set block(above: 1.4em, below: 1.4em)
  show figure.caption: it => align(left, text(size: 8.5pt, it))
  show figure.where(kind: table): set figure.caption(position: top)
  show figure.where(kind: table): it => context {
    // A float cannot break across pages, so a long table stays in the text.
    if measure(it.body).height <= 150mm { it } else { block(above: 1.4em, below: 1.4em, it.caption + it.body) }
  }
  show table: set text(size: 8pt)
  show table: set par(justify: false)
  body
}

#let rows(name) = csv(name + ".csv", row-type: dictionary)

// A number, or a CSV field, with a fixed count of decimals.
#let fixed(value, digits, scale: 1) = {
  if value in ("", none) { return "–" }
  if value == "inf" { return "∞" }
  let whole = int(calc.round(float(value) * scale * calc.pow(10, digits)))
  let text = str(calc.abs(whole))
  text = "0" * calc.max(0, digits + 1 - text.len()) + text
  (if whole < 0 { "−" } else { "" }) + if digits > 0 { text.slice(0, -digits) + "." + text.slice(-digits) } else { text }
}

#let significant(value) = {
  if value == "" { return "–" }
  let number = float(value)
  if number == calc.round(number) { return fixed(number, 0) }
  fixed(number, calc.max(0, 3 - int(calc.floor(calc.log(calc.abs(number))))))
}

#let alert = rgb("#D55E00")
#let warning(body) = block(width: 100%, inset: 8pt, stroke: alert, text(fill: alert, weight: "bold", body))

#let ruled(header, body, ..style) = table(
  columns: header.len(),
  align: (x, _) => if x == 0 { left } else { right },
  table.header(table.hline(), ..header, table.hline(stroke: 0.4pt)),
  ..body.flatten(),
  table.hline(),
  ..style,
)

#let mt = $tilde(m)$
#let dtc = $delta theta_c$
#let msun = $M_dot.o$
#let lne = $ln cal(E)$
#let percent(value) = fixed(value, 0, scale: 100)

// A figure of many scenarios is shrunk to fit on its page.
#let plot(name, caption, width: 100%) = figure(
  layout(room => {
    let wide = image(name + ".pdf", width: width * room.width)
    if measure(wide).height > 225mm { image(name + ".pdf", height: 225mm) } else { wide }
  }),
  caption: caption,
)
