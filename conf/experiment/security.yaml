# What security costs: generation against violation as their price rises, for the closed grid and with switching.
parts:
  ignored:
    case: pglib_opf_case39_epri,pglib_opf_case118_ieee
    n_sw: 3
    corrective: 1
    time_limit: 30
  priced:
    case: pglib_opf_case39_epri,pglib_opf_case118_ieee
    n_sw: 3
    security: n-1
    violation_price: 1,3,10,30,100
    corrective: 1
    time_limit: 30
