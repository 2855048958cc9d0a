# ./reproduce calibration --configfile examples/radio-calibration.yaml --directory radio
calibration:
  empty: 10
  other_host: 0
  subhalo: 8
  interferometer: {longest_baseline_km: 2, integrations: 12, signal_to_noise: 400, phase_error: 10}
