# The paper's Tables 2 and 3: its nine formulations on 9, 39 and 118 buses, with its M = 100 and no limit on N_sw.
parts:
  formulations:
    case: case9,case39,pglib_opf_case118_ieee
    formulation: dc_opf,ac_opf,socp_atan_opf,socp_mce_opf,dc_ots,ac_ots,socp_bilinear_ots,socp_bigm_ots,misocp_mce_ots
    big_m: 100
    time_limit: 60
