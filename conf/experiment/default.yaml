# What `make run` runs: a secure plan beside those that ignore outages, and a tour of the formulations.
parts:
  secure:
    case: pglib_opf_case118_ieee
    n_sw: 3
    security: n-1,none
    emergency_rating: 1.5
    emergency_voltage: 0.05
    time_limit: 20
  congested:
    case: pglib_opf_case118_ieee__api
    n_sw: 1,3,10
    corrective: 1
    time_limit: 15
  splits:
    case: pglib_opf_case30_ieee
    n_sw: 0,1
    splits: 0,1
    time_limit: 5
  formulations:
    case: pglib_opf_case5_pjm
    formulation: dc_opf,ac_opf,socp_atan_opf,socp_mce_opf,dc_ots,ac_ots,socp_bilinear_ots,socp_bigm_ots,misocp_mce_ots
    n_sw: 1,2
    big_m: auto,100
    time_limit: 10
