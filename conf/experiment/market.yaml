# The paper's Table 4: formulation 4 against 9 on the 118-bus grid, and the same under exact AC.
parts:
  market:
    case: pglib_opf_case118_ieee,pglib_opf_case118_ieee__api
    formulation: socp_mce_opf,misocp_mce_ots,ac_opf,ac_ots
    big_m: 100
    time_limit: 60
