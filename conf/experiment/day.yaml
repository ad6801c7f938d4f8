# A synthetic day on the congested 118-bus grid. Two cheap generators, of 407 and 528 MW, stand in for wind farms.
case: pglib_opf_case118_ieee__api
load_scale: 0.95  # at full load, no dispatch is found for the evening peak once the wind has dropped
profile: synthetic_day
wind: [21, 45]
n_sw: 6
time_limit: 20
switch_cost: 500
