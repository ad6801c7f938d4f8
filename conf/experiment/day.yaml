# A synthetic day on the congested 118-bus grid. Two of its cheapest generators stand in for wind farms.
case: pglib_opf_case118_ieee__api
profile: synthetic_day
wind: [26, 45]
n_sw: 6
time_limit: 20
switch_cost: 500
