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
live: true
steps:
- fields:
    detector:
      hidden.bias:
        base64: +TSgMQ6zyKOip1cpFzSCr2atkKxesCYhbytANXSpbLAKMOCo2KSDMuMwYjCmqg+qsLBOsq4xsii1MOOYeTTlqg==
        dtype: <f2
        shape:
        - 32
      hidden.weight:
        base64: XbIkrtKzo7M+slOs2K3arQ62M7Ymt5q4ILwDuCun3TDrNAs4xC8sMOUz6jR3MqU2EC5rLlQyLK9jtIi0NbXXq62ouC2iLRgpgaphImuo+6XkuHe4wbhaueu367XVJBcsFbL1tWyz7RiAqGGqPDJMMfSrv7QFOIg4sin3sfo4XTzPPL869TXFNRo2QTheN+UwzCYCMOAzOjNYLmSrcCNFshyzSS8CMpetLCugK0Ix+i54MV2mS6cGsXco9KnytPe1gLKCsEiz07LOIzKn1raKuKC4fbhOuv66wLtqrVChATAlMfQ4/Ti6t4a2w7lxuRm2qii2LYIpCTHAqnKsNaQhqFaksazLJ78rvK1FrIsw1TDpMncx2aDJIA8wyDSTNdcpCK4QIncmerO+LZM1pLMMta415jkJOHm4SbQctkSsubH7sjy2jLq5tSkwmzAvpnwwOxOELaAyWzARNYYxGK3gMewwOzFhM0GxS6+ArL8trS/hLCUsCKejJ38xNziTN280Ly7aNScs0bkZuE8rSSKuKlk1VTokNSY0vjLeNeIzYzZkMm2qk6mMsAitRbMBtVeyfbNOsmGpBLQmrxilq68TrrWs0DcCNRs1CDZVOAmrVCcHo2IzBjLFrjmZq7C4sryymTEnOPes8awpNh02njgVuNi0ebQysk2yf7F/tIO4NrC0K6IzhCLRJKIpLzKhMi81XDQqMDQtYDIiNc80Ry9DsGC0qKufsTiy/yXes36sijWSNTQoBJycNCUpoq9NM7046LEQtEg1YjrlNvm2WrWgtAMw5q+smo64OrsdtOgrHzFaJ2CnsTA5MUIxYTMlMeYwAS9qLUM0VjUqJT2nNaZzKRQwWTRXrpOcJKRbr4SwLa6noeGw+rDcsFey6rbFtNuxR7ayt+uxVTqZOJYxQzRYNoQ1ejUJNsAi5LXwr9wqDjQ4MMgy2y/3LIui4C8YqGMpqqsKrLCjtjATMCQzEjOFp/6kUiZnsVSyU7bes2y02rN6G28rmrIAtF0vZ6wYtE+0b7C7N1s0uzIJLnQ0gzQ0rkesTreUuIm0fK/Hsga0RKi0qeewXLIWKDMeRbFNLCsq3KmeLxcjFzBKNI4vyKytq+SwpLQMtOep6a4ysrSqUSpbsDy2ta4vtGK2SrU4t1czBjRiMMEtTjLVNLC1YLT+uNq46beUsqKiArKiK5evdKv0rCSy8Sp+IG8tTiXYrtQw9S9oNGEwgzGJrKulvKhRtYOyKq2EqqOwmbBrpogumTBwJLSyYbOOtuy2yTFGKhoybyurLxQuOpmXss+zybJVsWOw6a83rdeoch4PsVsqE68BtD2zIqOWFHqyJDGYMdkzHTWOMKeeRC/vLSww2iU6Ma8ezKCnMmk1Fqdcoew1lTMosYi3qrSnKJOrFio5K3iySLI6OmI8dzqXNi01/jKaMfss2CgWL8ClArFLnXGp+bG3ssCwa6qLLJYo2S2ktBy2jCsBsbSww7W6teGyean6r++x4K2ntp+2j6XHMyy2lLhXNeA7NDwuOKOnEyYtM4A2IDjXK1SsZiwOMPwtBy2JMj4tra1GIUMtZDFzL8CjAasuJHQ0STLrLnavvyZTsRgoBKnqsaO2h7B+teC1RJ93MQK1frTpNr42h7CfuwG4tq0lNE2vErxNvZO86D0tPoI7izkBONo4RTR2LOUv4TNvKeGn/ic0MTqB37L0thG0rzCKKuC3P7mLur6v/S1XslSxtLWesHwdG7DAL7GqX7dGuAovsDBJuIW4lzC2OtM7xjTfMUM38zYGNos4wjW8si+p0THJM6AzKjSYKgCgRS+tIGIywqtHJIMr5TGlMIkovKg7Li2lOzRXLOUukS9jMm8xszSWEBUzdDm2OQkyPbRWspK1V7SzpyU2+TByNMww7i7NLD40JzUatuSzn7F0r2GwdrGrtHat9Kwhr72qRiaJsweu/rKpK/Y4RTdYNz42hzlArAmyfCgaMjczYzJBNP4wIC9TJso0czOor8ixNDDLNpk2LrN/s+CxE7IarJ6zd7ceuZixKao2MqAof6ueKdgxsqcAMFMzBxmSLxAxWDMeLUMvlrPvqvezlbK5Kt0n9qcerEcyejTELtkz7jSTMegulzgjOGOpGrJpLRk00TNstbexkbRPqWO0PLKms1+4oLYsJLUppqzdJIswQR2BL7Qz6zCmM8wooDBQNKgvWC7qsDCxhK6Gq+6rXyDzpWOol7QUs/iwe7FipNwjA6gjtuK2t6YUKeS2B7jnKhY6mDkqNj8xmjTlNWY2gjhyMNysI7CbMhQxtzSfKvUxbzA/KdAoSDKvqsUVKCSJLx8vly4aLbOqZiaMNbQ0XDPRMTwtNjTpMnMv2jL4OQE7EDjaNImzb7N0KNo4BjlWM5UncLENo76wczomOgSlpaQwLqcyBDT0MkEvSCoPMKowOydELSmkaqixLdw13zb+LiIuYzSRNJkpaLH7rUY0XjQJrPsqfq5SIimvYzRZMoGxdR5nNmM4WTiWt8GxxbUZrqC0AbXisdm3J6gqLR8ssDA+Ky8oBywXKBEvvTSHMxUwPSxlMwI0cyxIq8mpA7QptHytMas+tASvti2VKT+pjSgxJPqy8rAUNjo5Ua3JLFs2UjjZOQ631bRataWwlrHTtKO06LiUquAydjCCMRkwQTEuLpMx6DM5NG4vNDGGLqIzXTaVMWWriatGI98tizCyqFeyHLIjs6CxFrMQtHOwB6zSsua2Rbahqpysjbbntio0FzsCO0M2hiw9MC004DGyNOwtdrMUKWgkCjT1Lrcr8DCBKSUwJzCRo4YxFywPKb0ypTPEJFYsYzGMK5UvSK4KtMGztrTnr+e02rXIssmzc7Qvtawv5C/LtLS4dTT2N342DDEINEI2fzi3sNorzbUDt6y0WLA5skWwMrJWsHenOrB/LGqZIxxRKeaswSzGHMAnQiuUMXQuAaxIL3mnrQkRNfY1kDJNp42mUzKksc24s7MWsNyshaRDMEoxZy73MUcoWS8dKFyoeyc7sR6yb64xr82rp7RRtC+xpK+HqMO0grG0roiyfLE3rGEvszXdMjk2bjObMAWsjqv/JuYxqCiILTUzoCugMH6wrbUztO0f/qNHsTwmUzFqLbYrmy1oMyAnKZkkJP6uUKxxr1GwA7JusBax4iEcs7yx27I8sOyf+COGsqOoLjMXM2c0aTHzLRspoa95K/ov8DKeMMou0a8WsjS0/SwcOB2swLFkMss1Ezfut2O2x7VArNmvMLXOtFi4hbGQLEouPKZdLWGrhi4bMDArEzQ6M1+j1Sl5MuYrPy1msAGwCLS/s0iq4yzWoO4uhB21pFwkPS5Hr6YsIzINthG5eilbM5wvD7SWNEU5xTRINmw2piz/Lgc5mznjNzA1yjSRMJEx0rGesKCuYLKaq3SphCodHzuzI6wgNdU1xzRlKpWsDad7rs2xrS9yNrY0hjAVJYUlfiQDtfUs8Q8JtNKwTTY5OSY4krT3tOG0OLMmsT2tHbf7uRe09TGoMkavGqpvMVstQSilMKcvGpHEraoxfjByMCepIrRMtCG0BaNQnwiwqakmpCe29rRksZyzpasjL+o2WjCDLGk7XTm+NDAx3zfwPTU/Az0ZMOkZNrPSNI83GzMQLRIw56jYKSAN8iQQqBC0xrSoJ80cNzE9rkgmeDMHN6c1YCnks0C2/6ggtM6ySLV0sFOcXqmusW62NbTxIlewDrhethws4DIcOoo1qDCar9ai566drLAvyrUXuUa0fLYWtTq1OrMXtDypHTDYMhQcVa4btvmyMq/UuxK8nry3u9+6RLgZGLKovrP6toK2KbKIq5OyerHBsCO2h7jKq1Eze7ZDuFMzzjnMOus2CqnCL7UzDC+kOFg0oyIxrPwypimgMFkwKyvgLMmnFCvmLCip7CsrpL4y9zIMNFgeOCdmpA==
        dtype: <f2
        shape:
        - 32
        - 46
      output.bias:
        base64: sSd9KA==
        dtype: <f2
        shape:
        - 2
      output.weight:
        base64: ajfutFq3dzZFONM1aDXUsaa11beKrKyzfbS9u0u0MjpcNLY0O7RrN0g1ojVetRu0NjAoMXM2LKw4N1+3PTbwtAEyHrZTNqcxma7IozM4FCoxL5I1LzNft6GturkmJRaprC9AqW4lRbV5sMks9ysVKHM0HjC1rB64KzRruUi2WBk=
        dtype: <f2
        shape:
        - 2
        - 32
    dim: null
    front_end:
      cepstral_lifter: 22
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
      steps: []
      use_energy: false
      window_type: povey
    space:
      cepstral:
        base64: mVOPrpmwyj+ZU4+umbDKP5lTj66ZsMo/mVOPrpmwyj+ZU4+umbDKP5lTj66ZsMo/mVOPrpmwyj+ZU4+umbDKP5lTj66ZsMo/mVOPrpmwyj+ZU4+umbDKP5lTj66ZsMo/mVOPrpmwyj+ZU4+umbDKP5lTj66ZsMo/mVOPrpmwyj+ZU4+umbDKP5lTj66ZsMo/mVOPrpmwyj+ZU4+umbDKP5lTj66ZsMo/mVOPrpmwyj+ZU4+umbDKP/XcofDpJug/nCg147yz5z/aL4wIiM/mP78axKWLfuU/ehYqvw7H4z/0crIoQbHhP1TLyvYojt4/qQ/fUxko2T9gGfEsEkrTP4a9gr4cIMo/kCEUy/1euj/gMjmyFbSKPJQhFMv9Xrq/fb2Cvhwgyr9iGfEsEkrTv6UP31MZKNm/VcvK9iiO3r/0crIoQbHhv3kWKr8Ox+O/vxrEpYt+5b/aL4wIiM/mv5soNeO8s+e/9tyh8Okm6L9LpOIk6SjzP13VRswivfE/AKe2uCEB7j8VR1EzUU7mP2RaxTX959k/0D2TCusdtT+3zdyzhnrPvxlM7DuWy+G/VsnI1Kxm6r/PhqduQIbwv7dTHGptn/K/ZfhbWwZX87+3UxxqbZ/yv9GGp25AhvC/VcnI1Kxm6r8hTOw7lsvhv67N3LOGes+/uz2TCusdtT9gWsU1/efZPxNHUTNRTuY//aa2uCEB7j9c1UbMIr3xP0uk4iTpKPM/sD10una6+T/y6tXt5Hf1P1E2dGCoTus/qCqSyyCgzD9L4F+f31vcv8Legl5vlfC/G8qnH/RU9791mgtvfDf6v82S8IW/wvi/Orgc8HQ087+brUf/OPDkv1F6Vj1fvbW8oq1H/zjw5D82uBzwdDTzP82S8IW/wvg/dZoLb3w3+j8ayqcf9FT3P77egl5vlfA/VeBfn99b3D+sKpLLIKDMv0o2dGCoTuu/7OrV7eR39b+wPXS6drr5v4xpB6vLj/8/cWwQzkVf9j8BLjfOwqzaPwpU82Lr8+W/Q8bhX/Vs+b93gdaLZjwAwPENj1lHEP6/JfPcCubm8r98Z8S+8+TBvxFech/FKO4/Mk4jDWUB/D+H4so7emMAQDBOIw1lAfw/KF5yH8Uo7j+aZ8S+8+TBvxzz3Arm5vK/8w2PWUcQ/r93gdaLZjwAwEXG4V/1bPm/E1TzYuvz5b/nLTfOwqzaP2lsEM5FX/Y/jmkHq8uP/z8UpobjMzwCQC8pggROHPQ/gZkqJdYU1b97VxOOf0n8v1NQLBi1TgPASRjNHfWe/791t6TwkeLkvzWNfxsg1+4/nVBvvc8uAUB2Hz5VovICQEjrrsQkbfg/j9B6uvlc2bxL667EJG34v3cfPlWi8gLAnVBvvc8uAcAwjX8bINfuv1W3pPCR4uQ/QhjNHfWe/z9TUCwYtU4DQIJXE45/Sfw/ppkqJdYU1T8nKYIEThz0vxOmhuMzPALAmBW/QdUmBEA5HpLoFm7tPyKfXOY/N/S/9YMNv+cnBcCug89YqcUCwDBr93tV4eG/GlhDowxX+T8ng/TjFsQFQPeHKjj4CgFAYCmQwj79xz+5o4X2Af79vxamAuF5+AXAsKOF9gH+/b+/KJDCPv3HP/SHKjj4CgFAKYP04xbEBUAZWEOjDFf5P0lr93tV4eG/rIPPWKnFAsD1gw2/5ycFwC+fXOY/N/S//x2S6BZu7T+XFb9B1SYEQFqhirE4egVAl5oWsK9Z2j9Czc0Asq0BwEWqqjv4rgfAjJ4QxzBG879z88rDCSP5P9PSix0OIghADUPJXgOI/j8fs8hJ2xrqv451mknxygbAQj5/NBTDA8DBGNKp31jXvD8+fzQUwwNAj3WaSfHKBkBls8hJ2xrqP/tCyV4DiP6/09KLHQ4iCMB888rDCSP5v2ueEMcwRvM/R6qqO/iuB0BJzc0Asq0BQICaFrCvWdq/W6GKsTh6BcAFCPxfGi8GQAuWPLduWcy/Djik4nbQB8AUggNi8yMEwPP81rtGIeU/f7xZmkIACUCZ/S63wLgBQAESFge3Y/G/fUKvydS4CcAB6RdnFvL9vxljo17d4/c/GiErQr32CUAOY6Ne3eP3P97oF2cW8v2/fEKvydS4CcAnEhYHt2Pxv539LrfAuAFAgrxZmkIACUAP/da7RiHlPw+CA2LzIwTAEjik4nbQB8ABlzy3blnMvwkI/F8aLwZAhtN2OctEBkDZBLfPiWrtv43fO6q0MQvAMGH+ZxC49b+F+RPtwOsDQMLFIZqjMwhARxyUbFax3b/fNJG2BbAKwBXk8RhJU/y/sJ3n8bYzAUBHD0A+Eq8JQEchD+pl2wE9RA9APhKvCcCsnefxtjMBwAfk8RhJU/w/4zSRtgWwCkCKHJRsVrHdP8XFIZqjMwjAkPkT7cDrA8A5Yf5nELj1P43fO6q0MQtA3wS3z4lq7T9903Y5y0QGwNWJlBEuwQVA2XXy/QbO+b8HuIFHNwELwGyaJ1YWn84/wAqgYZTIC0D7BQihgMjyP0tKxMhC9gfARQ1zElskA8CR6sZHPywAQLvvnnYSuQlA0FlLAM/S5r8vlXcLcwsMwL9ZSwDP0ua/ve+edhK5CUCO6sZHPywAQEcNcxJbJAPAWUrEyEL2B8DbBQihgMjyP8MKoGGUyAtAdpsnVhafzj8DuIFHNwELwPF18v0Gzvm/zomUES7BBUCjo/LOarAEQLIf02CJ3QHALG8PtaIgB8AyooJf62r9PzZRGk6QIglAEFX3knqO9r/noaDIoKwKwMwife7wjO4/T7E/7ny3C0Cco319eNbevxpIOSUsPgzAiWuDkn+FA70VSDklLD4MQGKkfX141t4/SLE/7ny3C8BkI33u8Izuv9WhoMigrApAPVX3knqO9j8oURpOkCIJwHSigl/rav2/Dm8PtaIgB0DdH9Ngid0BQHij8s5qsATARw1zElskA0DUiZQRLsEFwJDqxkc/LADATkrEyEL2B0DmdfL9Bs75P7/vnnYSuQnACwYIoYDI8r8KuIFHNwELQL1ZSwDP0uY/wQqgYZTIC8CMmSdWFp/OvzCVdwtzCwxAkJonVhafzr/ECqBhlMgLwI9ZSwDP0uY/ELiBRzcBC0AOBgihgMjyv7nvnnYSuQnA0XXy/QbO+T9MSsTIQvYHQIHqxkc/LADA7YmUES7BBcBEDXMSWyQDQA==
        dtype: <f8
        shape:
        - 13
        - 23
    step:
      fields:
        classes:
          mixture:
            means:
              base64: 0R5sb183TMCwnmR+XsTvv80y+5zylknAbnSqFJG6JUA8htPhcEslwA/I0OxMKjzAVjddbGZmNEDUxnXzwbE0wM4PLo9L1fO/AYw4nl1tLEBGS6Na7sguwKW5M+/fyilANA5eHOgTDkDGTQZWB/w9wI83BnmfWDBANFbZ+Z+kWcCMP9CFtgw4QO21oA5eND/A5toRQRirTcAllmNtGvAvQDsHcL3yyk/AoBtG0h9uB8BLoafkaZoGQJd6YiT23D/AnrEtODg1NkBxJCSnoj0swA==
              dtype: <f8
              shape:
              - 2
              - 13
            variances:
              base64: wtYTjsaHB0D4xaSuzWIqQMDxp7Q8ezdAmLS7twPiO0CoCdwm8T86QFDU3UKowjVArNGKJdAIPkCQ/PU2maRJQK1U29DxqUdAE3ryv2ELUEByVO+1ujdEQFzTo4cbTEFA+EyS4zTURkDQLAGskVg8QFSUx1mPGGFAwIV+OZr1YEAFi+1UCqCJQF5aAxB7AXBAQvoh/HtTdkBF9JjykvpzQKdHVAS0o2ZAN/laCvOXckB8kdut/Q9kQHXGQlDaZFVA0CAtvuzfUECNecsb1X9jQA==
              dtype: <f8
              shape:
              - 2
              - 13
            weights:
              base64: 6qzDBwVk1j+LKR58/c3kPw==
              dtype: <f8
              shape:
              - 2
          projection:
            base64: AACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPwAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAIA/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAgD8AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAACAPw==
            dtype: <f4
            shape:
            - 13
            - 13
        correctors:
          terms:
            centre:
              base64: L/Mcwjt7JEEzL6nCbH6bQaQZwMGNuUHCRSeMQcZRQsJ6nhXAXujZQGfO0MHwmZdBoK37wA==
              dtype: <f4
              shape:
              - 13
            context: 1
            corrector: multivariate
            degree: 1
            scale:
              base64: udRuPcwvjT35xNE9ZWErPcZviT2/KZM99yGNPf/d0T3/8Ww9VZSXPTl6vD3tfhE+fvTaPQ==
              dtype: <f4
              shape:
              - 13
          weights:
            base64: SLWEQc9YNMIByINCEgIAws1yk0Gk1wdCdVjwwflZIUIYWPLAF7HWwBlFpkGFLKnBbLSTQIA8lb9mq2+/dMmXwBCJHMAVVc+/vdGvv9M1EkCeVmJATp04QPG6xkCcHNc/7WZwQAD8Fr9it7K87QTlPh+03b3r/bs/G0tEPXvqLkDTqIY/W9tKQMZnCEDCywVA/yEiQDblkT4WZQRAJSmNviStXD+peJG/j7N0P5i9Ar/4eZ0+WaAKPV7Gvj6FMhO/gy4+P4skeL8sn1U+KyEPvyb9+D1xn02/97gFP5sVwb7X6hI/ycO0Pxaxpz95bCtA4AkMQN4aKkDUMPs/xyG/P1/PvT/dZuc9XJj2vjggzT5Tir6+dTIOPqfYYr0gzrc+MbPSvjhAMj845Ra/fM01Pts7tLywXPC+W3M1PQ2JSr6NcuA9D+fCvBtCGb1By4Q+PJxvPp/rcz5DuBA/FczFPvLOxD79XZk+xX33PoXUGr4ZIMY+NPshvz5/oj55n86+P4e3vM22pb6yPVs+T5xDvzVX6j72NzK/nFlmPvPfIL60PtK9Vo1GPVULzL4/5e86xVtKvbKHE7vcmQU/T+ZnPnx/Wj9uXuY+1+gxP7EE/j7Ex34+pyslPt0aM799Gy4/LVpVvxdZrD4FfHK+Ie9NvY8pGD5cKxo7czATvQqaKD78HDS9NpanvUuK9r1WQjM/scT8vkARYj/MgC++ugikPgwiDz4yJtq9JUvgvaeIpL1JKc6+nh0avq9yTb7osCG8oHBuvVIg4b29AvM9H2BqvjGtyj4gLG695yrfPuR0iz6xdZQ+BhpiPvLzjj4Cbvk81sOUu1opLj7KcJ09UE3QPSE4nj43Ltu9q66SPpmPBr0YVga+FmMfPlGXir5KS/e7wS6nvP34kT0X7ym/8yiEPsvES78PwWG8DLB6vd+Zd75wsiQ/ESOkPYq7Lz8xHtE+dvgcP4FIcT6fBQa/N3M1QR3UEsAalHtBNjDsvn8UuEAkzWY/1C/GwDIRDcDLKxrBkqg4wP/B+cCkn0RAM/iBPL+lX8Co9ca/Q/cuwA6pvsDCTVU7ek2HwL8JRcDPkT9AdViawM9JV0DD2cs/G27hv4Zjvb9bAIVAHrHIwKKQhkBTgFbATF6svLfeWj9V3tC/GprgP6yaLb9iOds/p3uZvVUF5z98TbC+NI78v7CmLr9RL8PAuZWHPyla38BIcbe/pjbIvxBgj8Bg7EY/+312v4KXeb/ZKRZA8qctvecRtr63/+C/aV4ZQDofssDIuXNAwIVXwA90rr/WQRtA2MNwwIiy/D9L684+e89WvwrzK79a2OA+Mzz8v0SVKcAfWuM/wVnDwPUPQUBvLlXAMMTrvUwg5j6iNCK/9ewePsCjpj9olAw9oUFMPtbgob6gm78/nxIhwBlsXUDEf5LAgaVJQDR5VMD7ZAU/kQknv08T7b4xDpG7t1q7vVX1sD5Quhi/FBCNPgIQ5L5Gsr2/ch2UP05VcMB/jd4/PvBFwL00rb0tkR2+YAOhvz4Qcr6G0Tg/dc29vvFE474YYxs/3u/wvjdAJ8B5xE5ALPnHwAArWUBlATfAdKTEv4bsEUA5np09okSGPbbcB748sU4//DGmv9UttT6JHl2+nTdUwKzVK0BgQ63AHn3yPwmy6r+zcNK/p/QtvbzHez9ZSTi+XbuWP+GLA71dWRO+7YMAv82FF7+XlzXAb11RP8Rgg8Bse0A/YjTRv7iUFLwCmYQ+FJAyPRYFLD6Ebgy9DelSPY8oEL87gPK+u5EDvd8XCMDaIqk/3B4jwJkecD8+eAM+naOavfDLqj6fjKA+tyBzvuthOL2I6bq9nPKdv2paub6d2Ay/Lr4LwNqwmT+bpBzA9Npuvyzvkr8v91TAiWhGwCQRLr/IXG6/VyL1P7ktqkDrBIhAJibiQIFkt0C5SNFAccXNPwgivrv2yQJAAnP7Pb0iVEAwvpE/RcsGQIeaFEBFoHu+lHYNQFHvqL94L3A/qzewv8Yj1z7VaIy+RjoCP1Amir/q0bo+q3nivtIXN7xc6LY+nmuePr+EQz+D1Bw/pRdfP9MFOD9bswM/LXs3PnjGXT8bsVs/2WGgPy7UhT92NaA+QNM6P/g3kL/rSXg9tY7Kv1eXtr6phFy/3x5OvgBijz3p/78+uwLRPjRuEj893uQ+ijEEP9yFgj7MOFi9NAfYPguvWL9pO7Q+dlTjvvtyyb6nmY09SOHePfLjkz7RT3c+smClPilOGT3vF70+w4sCv2MwRT5ZKiG/BPGcvgHhSr4HByS/GKz1vemkmz7G8f6+xtPFPhvGl74DV/I+/IAAvePoMD8W2xc+KmkxP41lhj5awQ8/rWKEPrCGHT19vV09/wFkPmTIaz19bKo+/c0aPOnXfT6Hoes8rGPwPSQ3l70R3ic+AeL/vS5JjD2QQU49aZWOPqNCjD4L5QA/P1XKPkYQ3T5nJg4/b3uLvISxLD+5ca2+iQHWPs7rkL6HaAk8J7iNvTvGsD1GhI++1P7YOnYsEr5L9oW+SZ4PvGGBs760G7K8Z1KZvqsavr3GijC+uRfqvTm6m7z9VRQ+zHzKvcddmz4ruCG9JUynPrjujT66kx8+T0njPj8sMz4SXAC8ts4dP4MtLL98I9e7/6LqPYmSlzwXk5o9ZD41PkRKlr1ex0c+KFvXvdgU6T0ovr695ExDPlwF1728MIY+K0M5PZYTYT2Ou4I+hGlYPbx8rD5HKb09gsw2PmBvCz46Wfs8qo+UPRB77LwYMgU+j5wSvpIFg0ERbjXCNCeCQo4RA8Jhq5BBdR0GQmor8sEvWSVCjbn/wLLYqsDO2aZBSFqnwSfGnEANad4+DD3vv3vXuz9zja2/9QBaPgzuhD5HELc/J6afv4HjoUC//jbANge0QJ50y7/khEFAm6EVvzMYDUD8rCfAaO0sQGXIB8D+q3o/88iqv6nmb75da8S///PuvvOB0L/CE5e+Y3ydv6senr0Iaxw/4Wr+vtmApT9j0y6/qEmeP5eBNbwR8bA+YLtjP+9OKb6Ea4M/adytPGyQPj+Brwo+oyNbvzd56T4dgJ+/fvy4vtQrdr8r1r6/zYNyv7GJAcDFbHu/ZFEbwAoYmL50LCLA5o+xPkT/YL9xGdM/W4Kdv8DYwT/uRkW/yK9NP6U+D780ATk/jDpov2pPjT/sXnq//EqFP4fUqD3vNOe+q4OkPjLgN7/Fxys+IFV3v7mhVT5E+8G/9/t0PggYub+CVBW/0mzbvk82u78PS7C8OUt+vtrIDr4biHi+pnK2vhvg1z7fUkC/D3y9P2R/bL/U9/I/1PWEvh9Rlj+OODo/SJeevRFEdj5mck2+GaMSvd2XLD5+g8a+KE9avfJljL0ZVB6/iEgUvY3F0r4wrw2/UpnnvB8Ktj5SSqS/66zHP1mPtr8XaZk/UkmDviyIWD/DHuY+R5OSP1IALj9vQpA/yeViP8zYRD8Jmie+iOK5PlEsWr9KrwQ/TTCFv+AxKz5ilUm/9yDqvqRk/b7i/Ue/UjYiv2u2D78arHC/SasWvs8qLT/rfye/YXqBP6B3zb6wGDY/0/hBPgH6tj7vFgA/L7CBPull5D4wl30+eqttPoGQizxx7SO+0NKIPWSagL7gEzO9JyQKvurth771mN874PyivuL1UL2L4TC+u/MJvlpe573AEYg+ny9avxPXmj/qX3q/LlCCP/2jHL4tMhc/oGoAP1xbAz+eOUA/dCjgPoLsRj+iqLM+tU/Rvq2veD83MX+/iJWbv57Ncz8rcmbAlN/Mv4zjIL99oOrAawNJPy1JwsBXFY/Ac3IqPpTYYz9DjL7A2+wvQD3ZycA3Eb2/sqrRvw5uBcCdWM+/dPdMQJFhJMBmaIhAqPa9P7OOLz480qa/dpEWQGzNr8D7BqA/9RlEwOlQEcB0YX2+xgj7v+NaTr9u7ZU+hsSEv205cz5NxnY+Mlu5PluCiMBtizBA98oRwU8QkUDUqgHBQP9FP+iR9L7gyk7A4L8oQHigyz5goW+/VAuNQAxfqj1loSDAIwnOvzs4977Ev97AUZogQNv+wcC0D5a/aFPDPs6iZcDlMZk/MyvzPvM1vL/r3Ni+7GU4v89DN78UH4/A8wM8QDXw6cCGDlRA0zNcwKE1tb6tkHE/ujcgvybNVj6p3eg/tbq1PdgDZb/zgd28JB0kv2yJCsCHlbs/nZGcwAhXLkB09pfAs3WRP01G778/AjK/fkElPQDmJr7+7fG9Gj9rv5PDwL7hkVm/LW7Zv4EyUT8usGLA8SX8P4hePMDO8OA+LADdvT7In78WBxQ+JWFhv8nMUz8YBeu/EXYAPjHg677nLX/A0AJWQGOH8sCiJWJAC5SRwLPBvr9SUoQ/nK8FPTO8+b428uq+vq/ZPcNa/b+wm1k8eyxhv9KaUsBssBdATaWjwPtA2j8NZ6u/rz4EwGXjYL6+bY8/d4Jhv7aliT/ejqO+m7DHvp88+b6GRuO+fzU6wBW1WT/9PYXAx0M0vnuP278SPvS8iOn/PEbnSL7yCJc9KMQVv4apcz6EEoC/Ud1PvvvSmr6EYda/MyRVP9EUCsAfgJ4+MxaVPjO7Kb9tho8/Du0Zv0Sllj4Wf7u+0owiv6vJar/H28S/1+9Hv4PVQMABcpy9/MNKwPROTb8LR9Q/BnFxwD77vj831WnAuzc+v1e2HcDq7AzAYXzuv8Ezl78qozbAvfIjQNdvkMDACtw7YQ2wP+mVjb2mlh1AkZirvsF3AUBBioC+unvVPfck7D7ZKwDAjtTEP0ylQMAHZhFA5V+3vjpI4T+LwMe/vLkYQFgMfL8fkp4/kw+0Pftk4z1uX+8+RlcHvWzH+j0DrTU/pQbevgnInD55jJS/iB9oP+Kxe7/dwEC/ZySrvn2k1r9ayLO//YmTvwQ3DMAEHYW/X33Rv81XEb/78lY+NCxSvsI6oj/y/h+/KgvlPwyA5r6/fIQ/xjWsPtDPsT7lHJQ+0yc0P2ktlj17IhQ/BwBdPklEV7/E70s/R8d1v8vWJj6NdDW/CpZsvrjdj7/fJ4++XQadv2QXOb9co22/7NYwvyotAr756pw+cVLSvrjJjj2PXKC8xHFevN58mL5X6Gk/u7tOvwPTqz/o4Qe+z85NP9/RLj8zhDW9HGquvbdIXb4uGIW+WUaIvob0xL5tV8y+VZVqvhrTJ7/ryCA9OdY0v+3Yzzyz3b2+6iZnPkjMfr7e3oA/zS6HvWD9Rz9/l5Y+wHMIP0GXsb19aWQ//0Qqv9rWhT8nn7u+y4QZPyrYqbug/cG+TNWRO1D+NL/iOMs8kH8OvwEiWL7Fsbw9eaUdv7c8Ij/z3Eu/ziYTP4wZE7+WzN+9C3q3PsaI3b6TqLA+oPw2vnEfLT3ZrmM9JtxFvS6RRT5ISV6+alkCPyfkwL7fS/8+gP4pPHHmvL0FsQo8ZDx7vbSu/b0owK09lxhivsDENj5hnIO+vleKPs6fqL63iKY+wHOSvlGKJTz0XDW+3UUpPR0qn77G+ZA8OyqcvhC7zbtCDFm+4kSYPSr1Pb7Dwa8+2M2JvtFGDD8=
            dtype: <f4
            shape:
            - 2
            - 40
            - 13
        dim: 13
        front_end:
          cepstral_lifter: 22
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
          steps: []
          use_energy: false
          window_type: povey
      kind: BandCompensator
      version: 1
    strength: 0.7
  kind: Selective
  version: 1
