# H-ATLAS J090311.6+003906 (SDP.81), the lens that the paper's simulations imitate.
# This file has NOT been run on the real data, so its field and its pixels are untested.
#
# The visibilities are those of ALMA's Long Baseline Campaign (ALMA Partnership 2015, ApJL 808, L4), under project
# 2011.0.00016.SV among the Science Verification data at almascience.org. From the calibrated Measurement Sets, split out
# the lens's field and the channels with no line, and average them in time and frequency to under 50 million. Then write
# UVFITS with CASA's exportuvfits, or name the Measurement Sets themselves.
bands:
  band7: {visibilities: sdp81_band7.uvfits, field_of_view: 6}
  band6: {visibilities: sdp81_band6.uvfits, field_of_view: 6}
redshifts: {lens: 0.2999, source: 3.042}
