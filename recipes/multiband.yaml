# The experiments of the paper on multi-band recognition and online normalisation.
title: Multi-band recognition and online normalisation
note: >-
  Hybrid whole-word models of digits over one telephone line. As in the paper, each noise is scaled
  until the full-band system makes about 25% errors. The paper uses Bellcore's digits.
corpus: {name: fsdd, level_db: -26, distortions: [Telephone: {line: 1}]}
engine: builtin

front_end: {Plp: {order: 8, num_ceps: 9}}
steps: [Deltas, OnlineMvn: {forgetting: 1}]
recognizer: {kind: HybridRecognizer, states: 6}

conditions:
  clean: []
  "{noise}":
    for_each: &noises {noise: [buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav"}]
    calibrate_to_wer: 25
  "{noise}_{snr}dB":
    for_each: {<<: *noises, snr: &snrs [20, 10, 5, 0, -5]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav", snr_db: "{snr}"}]

pools:
  selective: [buccaneer1, factory2, pink, babble, volvo, m109]
  all noises: &noisy [buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel]
  "{snr} dB": {for_each: {snr: *snrs}, conditions: "*_{snr}dB"}

systems:
  full-band: {}
  online-mean: {test_steps: [Deltas, OnlineMvn: {variance: no}], carry_state: yes}
  online-mvn: {test_steps: [Deltas, OnlineMvn], carry_state: yes}
  online-mvn-each-cut:
    test_steps: [Deltas, OnlineMvn]
    conditions: &calibrated [clean, buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel]
  last-{words}-words:
    for_each: {words: [1, 2, 5, 10, 20]}
    test_steps: [Deltas, OnlineMvn: {utterances: "{words}"}]
    carry_state: yes
    conditions: *calibrated

  multi-band: &multiband
    front_end: SubBandPlp
    steps: [Deltas]
    recognizer: {kind: MultiBandRecognizer, band_dropout: 0}
    conditions: *calibrated
  band-{band}:
    <<: *multiband
    for_each: {band: [1, 2, 3, 4, 5, 6, 7]}
    adaptation: {BandSelection: {keep: "{band}"}}
  multi-band+dropout: &dropout {<<: *multiband, recognizer: {kind: MultiBandRecognizer}}
  multi-band+dropout+selection: {<<: *dropout, adaptation: BandSelection}

tables:
  - {title: Noise levels, systems: full-band, conditions: *noisy, metric: snr_db}
  - title: "Table 1: multi-band recognition"
    systems: [full-band, multi-band*]
    conditions: &columns [clean, buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel, selective, all noises]
  - {title: "Table 2: each band alone", systems: band-*, conditions: *calibrated}
  - {title: "Table 3: online normalisation", systems: [full-band, online-*], conditions: *columns}
  - title: "Figure 3: statistics of the last words"
    systems: [full-band, last-*]
    conditions: [clean, all noises]
    plot_against: words
  - {title: "Figure 4: mean and variance", systems: [full-band, online-mean, online-mvn], conditions: "* dB"}
