# The experiments of the paper on multi-band recognition and online normalisation.
title: Multi-band recognition and online normalisation
note: >-
  Hybrid whole-word models of digits over one telephone line, tested on two speakers who are not among
  the four in training. As in the paper, each noise is scaled until the full-band system makes about
  25% errors. The paper uses Bellcore's digits.
corpus:
  name: fsdd
  test_speakers: [theo, yweweler]
  test_seconds: 150
  level_db: -26
  distortions: [Telephone: {line: 1}]
engine: builtin
seeds: [0, 1, 2]

front_end: {Plp: {order: 8, num_ceps: 9}}
steps: [Deltas, OnlineMvn: {forgetting: 1}]
recognizer: {kind: HybridRecognizer, grammar: isolated, states: 6}

conditions:
  clean: []
  "{noise}":
    for_each: {noise: [buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav"}]
    calibrate_to_wer: 25
  "{noise}_{snr}dB":
    for_each: {noise: [factory2, babble, white], snr: &snrs [20, 10, 0, -5]}
    distortions: [AddNoise: {noise: "noisex/{noise}.wav", snr_db: "{snr}"}]

pools:
  selective: [buccaneer1, factory2, pink, babble, volvo, m109]
  broad: [white, hfchannel]
  all noises: &noisy [buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel]
  three noises: [factory2, babble, white]
  "{snr} dB": {for_each: {snr: *snrs}, conditions: "*_{snr}dB"}

systems:
  full-band: {}
  online-mean: {test_steps: [Deltas, OnlineMvn: {variance: no}], carry_state: yes, conditions: "*dB"}
  online-mvn: {test_steps: [Deltas, OnlineMvn], carry_state: yes}
  last-{words}-words:
    for_each: {words: [1, 2, 5, 20]}
    test_steps: [Deltas, OnlineMvn: {utterances: "{words}"}]
    carry_state: yes
    conditions: [clean, factory2, babble, white]

  multi-band: &multiband
    front_end: SubBandPlp
    steps: [Deltas]
    recognizer: {kind: MultiBandRecognizer, band_dropout: 0}
    conditions: &calibrated [clean, buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel]
  multi-band+selection: {<<: *multiband, adaptation: BandSelection}
  band-{band}:
    <<: *multiband
    for_each: {band: [1, 2, 3, 4, 5, 6, 7]}
    adaptation: {BandSelection: {keep: "{band}"}}

  # Beyond the paper.
  multi-band+dropout: &dropout {<<: *multiband, recognizer: {kind: MultiBandRecognizer}}
  multi-band+dropout+selection: {<<: *dropout, adaptation: BandSelection}
  online-mvn-each-cut: {test_steps: [Deltas, OnlineMvn], conditions: *calibrated}

comparisons:
  Multi-band on clean speech: {system: multi-band, baseline: full-band, condition: clean}
  Multi-band in selective noise: {system: multi-band, baseline: full-band, condition: selective}
  Multi-band in broad noise: {system: multi-band, baseline: full-band, condition: broad}
  Leaving bands out: {system: multi-band+selection, baseline: multi-band, condition: selective}
  Online normalisation on clean speech: {system: online-mvn, baseline: full-band, condition: clean}
  Online normalisation in noise: {system: online-mvn, baseline: full-band, condition: all noises}
  Twenty words against five: {system: last-20-words, baseline: last-5-words, condition: three noises}
  The variance at 20 dB: {system: online-mvn, baseline: online-mean, condition: 20 dB}
  The variance at -5 dB: {system: online-mvn, baseline: online-mean, condition: -5 dB}
  Band dropout: {system: multi-band+dropout, baseline: multi-band, condition: all noises}
  Band dropout before selection: {system: multi-band+dropout+selection, baseline: multi-band+selection, condition: all noises}

tables:
  - {title: Noise levels, systems: full-band, conditions: *noisy, metric: snr_db}
  - title: "Table 1: multi-band recognition"
    systems: [full-band, multi-band*]
    conditions: &columns [clean, buccaneer1, factory2, pink, babble, volvo, m109, white, hfchannel, selective, broad, all noises]
  - {title: "Table 2: each band alone", systems: band-*, conditions: *calibrated}
  - {title: "Table 3: online normalisation", systems: [full-band, online-mvn*], conditions: *columns}
  - title: "Figure 3: statistics of the last words"
    systems: [full-band, last-*]
    conditions: [clean, three noises]
    plot_against: words
  - {title: "Figure 4: mean and variance", systems: [full-band, online-mean, online-mvn], conditions: "* dB"}
