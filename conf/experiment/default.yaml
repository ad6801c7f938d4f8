# What `make run` runs: a tour of cases, formulations, budgets and big-M values, in about three minutes.
parts:
  congested:
    case: pglib_opf_case118_ieee__api
    formulation: ac_ots
    n_sw: 1,3,10
    time_limit: 30
  congested_dc:
    case: pglib_opf_case118_ieee__api
    formulation: dc_opf,ac_opf,dc_ots
    n_sw: 1
    time_limit: 20
  formulations:
    case: case9,pglib_opf_case5_pjm
    formulation: dc_opf,ac_opf,socp_atan_opf,socp_mce_opf,dc_ots,ac_ots,socp_bilinear_ots,socp_bigm_ots,misocp_mce_ots
    n_sw: 1,2
    big_m: auto,100
    time_limit: 10
