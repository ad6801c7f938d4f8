# The paper's Figure 1: runtime and conditioning of formulation 9 against M, with and without valid inequalities.
parts:
  big_m: &figure
    case: case9,case39
    formulation: misocp_mce_ots
    big_m: 1,10,100,1000,1e4,1e5,1e6,auto
    strengthen: true,false
    solver: scip  # `auto` would first try a bound that has no M in it
    conditioning: true
    time_limit: 10
  big_m_118:
    <<: *figure
    case: pglib_opf_case118_ieee
    time_limit: 30
