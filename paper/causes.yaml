# Why our results differ from the paper's claims. A claim that differs goes under the first cause whose pattern matches it.
causes:
  - finding: The paper's source grid pushes the host's slope up.
    cause: >-
      A steeper host makes a larger source, to which that grid gives fewer cells, and so a higher evidence. Simulation 1's
      shape, shear and total mass follow its slope. The printed fit is a good one, but it is not the evidence's peak.
      On our smooth grid, whose evidence does not depend on the source's size, the slope stays further below its prior's edge.
    claims: '^Table 2, sim1: [^m]|^Table 3, sim1: total_[fe]|(paper|smooth) grid:'
  - finding: Our best evidences are higher.
    cause: >-
      Part of the difference is there already when the printed fits are evaluated on our images, whose noise we had to
      infer. The rest comes from a longer search.
    claims: 'minus_2_ln_evidence'
  - finding: The effective mass is less accurate against the true lens's own radius.
    cause: >-
      A pseudo-Jaffe overestimates the perturbation radius of a shallow or an extended subhalo. The paper compares both masses within
      the fitted radius, which hides that error.
    claims: 'error in effective mass, the true one within its own'
  - finding: A detection does not vouch for the effective mass.
    cause: >-
      Blind fits often misplace a subhalo that lies off the arc, and the host's multipoles absorb part of a wide one.
    claims: 'scan: detections'
  - finding: The closed formulas for the perturbation radius miss their stated accuracy.
    cause: >-
      We test them on a wider range of lenses. The general one fails mostly in a strong shear, and the approximate one
      for a subhalo that lies away from the critical curve.
    claims: '^(general|approx) formula'
  - finding: Our least detectable subhalo differs from the paper's.
    cause: The paper states no threshold, and ours follows from the Bayes factor.
    claims: '^total mass above which'
  - finding: Two printed values seem to be misprints.
    cause: >-
      The text's error of Simulation 3's approximate radius is larger than the paper's own Table 4 gives, and that
      subhalo's Einstein radius does not follow from its printed profile.
    claims: '^sim3: (true Einstein radius|excess of the approximate)'
  - finding: The approximate radius is not always the better one.
    cause: The errors in the effective mass from both radii are smaller than the scatter of a best fit on the paper's rough grid.
    claims: 'error at the approximate radius'
  - finding: Other claims differ too.
    cause: Their cause is unknown.
    claims: '.'
