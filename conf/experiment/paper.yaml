# The whole study of Jagadeesan Nair, Electricity 2025, 6, 37.
defaults:
  - formulations
  - big_m
  - market
  - n_sw
