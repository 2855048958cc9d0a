#import "layout.typ": *
#let record = json("values.json")
#let answers = (:)
#let guide() = []
