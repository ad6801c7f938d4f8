# The price of security: how much of the saving remains when every outage must be survived.
parts:
  security:
    case: pglib_opf_case39_epri,pglib_opf_case118_ieee
    formulation: dc_ots,ac_ots
    security: none,n-1
    skip_outages: true
    time_limit: 120
