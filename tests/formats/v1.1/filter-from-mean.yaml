base:
  cepstral_lifter: 22
  dither: 0.0
  feature_type: robust-mfcc
  frame_length: 0.025
  frame_shift: 0.01
  high_freq: -400.0
  int16_scale: false
  low_freq: 20.0
  num_ceps: 13
  num_filters: 23
  preemph_coeff: 0.97
  remove_dc_offset: true
  sampling_rate: 16000
  snip_edges: false
  use_energy: false
  window_type: povey
feature_type: robust-compensated
steps:
- fields:
    cutoff_hz: 12.0
    frame_rate: 100.0
    kind: band-pass
    order: 10
    pole: 0.98
    start: mean
  kind: ModulationFilter
  version: 1
