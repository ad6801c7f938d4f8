case: pglib_opf_case5_pjm
gap: 0.01
parts:
  day: {profile: day.csv, n_sw: 1}
  secure: {formulation: dc_ots, security: n-1, outages: [2, 4], skip_outages: true}
  cone: {formulation: misocp_mce_ots, big_m: 100, conditioning: true, switchable: [4, 5]}
  overloaded: {formulation: ac_opf, load_scale: 9}
