# The study that the paper proposes: saving and runtime against the number of lines that may be opened.
parts:
  n_sw:
    case: pglib_opf_case39_epri__api,pglib_opf_case118_ieee__api
    formulation: ac_ots,dc_ots
    n_sw: 0,1,2,3,5,10,null
    time_limit: 30
