# The paper's next step: what envelopes on tightened bounds, and piecewise ones, buy in formulations 4 and 9.
parts:
  envelopes:
    case: case39,pglib_opf_case118_ieee
    formulation: socp_mce_opf,misocp_mce_ots,ac_ots
    tighten: 0,2
    pieces: 1,4
    time_limit: 60
