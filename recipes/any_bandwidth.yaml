# With --held-out, this is the run that chose the number of classes.
title: One compensator for any bandwidth
note: Monophones on the default MFCCs, with AN4's flat language model.
corpus: an4
engine: builtin
tuning: first

steps: [&deltas {Deltas: {window: 3}}]

conditions:
  clean: []
  "{hz} Hz":
    for_each: {hz: [2500, 2769, 3100, 3401, 3700, 4147, 5028, 6071, 7000]}
    distortions: [BandLimit: {high_hz: "{hz}"}]
  leaky: [BandLimit: {high_hz: 4000, attenuation_db: 40}]
  telephone: [Telephone]
  varying: [VaryingBandLimit]
  seen-{hz}:
    for_each: {hz: [6661, 5528, 4569, 3758, 3072, 2491, 2000]}
    distortions: [BandLimit: {high_hz: "{hz}"}]
    tested: no

pools:
  cut-offs: ["* Hz"]

systems:
  baseline: {}
  seven-cut-offs: {test_steps: [BlindCompensator, *deltas], fit_on: seen-*, fit_seconds: 600}
  any-bandwidth: {test_steps: [BlindCompensator.fit_any_bandwidth, *deltas]}
  any-bandwidth-8-classes: {test_steps: [BlindCompensator.fit_any_bandwidth: {classes: 8}, *deltas]}
  own-channel: {test_steps: [BandCompensator, *deltas], conditions: ["* Hz", leaky, telephone]}

comparisons:
  Against a corrector for each cut-off: {system: any-bandwidth, baseline: own-channel, condition: cut-offs}
  Against seven exact cut-offs: {system: any-bandwidth, baseline: seven-cut-offs, condition: cut-offs}
  On clean speech: {system: any-bandwidth, baseline: baseline, condition: clean}
