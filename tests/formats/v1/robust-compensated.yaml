base:
  cepstral_lifter: 22
  device: cpu
  dither: 0.0
  energy_floor: 1.0e-10
  feature_type: kaldi-mfcc
  frame_length: 0.025
  frame_shift: 0.01
  high_freq: -400.0
  low_freq: 20.0
  norm_filters: false
  num_ceps: 13
  num_filters: 23
  preemph_coeff: 0.97
  raw_energy: true
  remove_dc_offset: true
  round_to_power_of_two: true
  sampling_rate: 16000
  snip_edges: false
  torchaudio_compatible_mel_scale: true
  use_energy: false
  use_fft_mag: false
  window_type: povey
feature_type: robust-compensated
steps:
- fields:
    classes:
      mixture:
        means:
          base64: 5Pk2iVuzQ8BpuLvWlxwkQKCyDaoVE1XA+gg+Iw8CM0AfkYijA8I3wDqcLAWlEUjA/CfwVCNjMUBY5e+mEy5IwPVjAogHgwHAPTFkdB2VHECDZPd9jJI5wKL62udLBzNASwt9mzoHIMA=
          dtype: <f8
          shape:
          - 1
          - 13
        variances:
          base64: +xiQSzoPZkB1lRyvJJ9jQMohQb6IyIVAlis6aEZrgkCg00tJSutwQPSwYfUv23tAeVcp9vbjakDzil2IFUqBQMAsXoNYkGpAiZvv7cpKY0CrIYmLUD5gQExqgExZXFNAH2C+azgcaEA=
          dtype: <f8
          shape:
          - 1
          - 13
        weights:
          base64: AAAAAAAA8D8=
          dtype: <f8
          shape:
          - 1
      projection:
        base64: AACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPw==
        dtype: <f4
        shape:
        - 13
        - 13
    correctors:
      terms:
        centre:
          base64: 3Jodwr/kIEGtmKjCeRCYQR0QvsEojUDCGxmLQZ1wQcI8GAzA7KjkQGSUzMFfOphB1TkAwQ==
          dtype: <f4
          shape:
          - 13
        context: 0
        corrector: multivariate
        degree: 1
        scale:
          base64: PPdvPSk5jj1M3s09Px4sPQEoiz0j7pU9qEmPPfp00z2Da209bVOYPccDuj0XTRA+2KDZPQ==
          dtype: <f4
          shape:
          - 13
      weights:
        base64: 2XmEQd35M8LQboNCKqX+wVXpkUGX3wdCvvzvwaIzIEKjru3AgELewFRfpUFEHanBPeCMQDrirL8lIRtA2DGxwOh0Tz+UE0XAR9IWwGmfCsCO2l0870qIwAF5+D8i9gHA71NevxM93j9qjjw+q1C9v059Jb+zSd0+BLiTwBClDUDfV0/A+9wiwL2pT0DZZsHAJq+HQHiU479RzLc+//Lwvxc3nUAwdgDBqOOXQLbblcA86qG+FLWHvA09wL9HZNM+VNe7PqJTlD4nOFU/7XaAP26NNT94Kq3AAqRnQFiqGsFMbD5AB97xwErlFMCBtYq/35O6wHq4hD+uNwTA1LLPv/iWIkAS/6c+QbYZwI9WQr53nA2/RaObwDxf/T8JrnnAx8MbwIrTGkC6TqzA7/wvQGLXQr/YeIu/eTdxvstP1b9Tza29TdmtwM+jOED2avDAUPE2QA8iW8DOzCi/x/1mP58vib8Ct2Q+4yGgP4nohr6MgdO9HkzIv4fQiD7EtVbAeWsEQP+KssBDQG1AUpevwPa2J0AOrhrATP7UPlhLxTsonqC9d1AwPQfNGL/4bpC8xpwyv/o7wL/dGkc/peRrwHJx1D8uFEXAqUsGvF4XGr7+QZ+/kNivPjYG6L+yT/M/MpdZwO/0rz/yUsu/8jRJwMTANUBj2tbAsQ5AQPxEXMCmRPi/rnvHPy6vHr0ldrS9q5JSv8VQMz+tkxTA4rKTPvNKgr8sjVXAoRQJQCtPn8AdeJI//3Zwvy+6H8A/r6y+2oPzP0nYsb8QhQhAhesbvygsez2Ed8e+SXsev/WCLsBJGBg/lZKBwBJkAr5iitK/Qga+uypA8r0fuoK9hoJBvnDN477gP3M9K3Zyv/kUbr6czWS+q6XUv6v1hT+NegLASWkKP6x8AD/VjKa/MY4CQOmpsL+sPnc/A9lHv2egsL4RUIa/fH2yv8KkBL+QCTvAYIcCP4TLMcA=
        dtype: <f4
        shape:
        - 1
        - 14
        - 13
    dim: 13
    front_end:
      cepstral_lifter: 22
      energy_floor: 1.0e-10
      feature_type: kaldi-mfcc
      frame_length: 0.025
      frame_shift: 0.01
      high_freq: -400.0
      low_freq: 20.0
      norm_filters: false
      num_ceps: 13
      num_filters: 23
      preemph_coeff: 0.97
      raw_energy: true
      remove_dc_offset: true
      round_to_power_of_two: true
      sampling_rate: 16000
      snip_edges: false
      steps: []
      torchaudio_compatible_mel_scale: true
      use_energy: false
      use_fft_mag: false
      window_type: povey
  kind: BandCompensator
  version: 1
- fields:
    order: 2
    window: 2
  kind: Deltas
  version: 1
