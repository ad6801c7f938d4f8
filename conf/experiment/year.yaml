# What is switching worth over a year? With data=FOLDER, on RTS-GMLC; see docs/year.md.
n_sw: 3
commitment: relaxed
shortage_price: 10000
total_time_limit: 900

# Without that folder: a made-up year, in which two cheap generators stand in for wind farms.
case: pglib_opf_case39_epri
profile: made_up_year
wind: [1, 8]
without_data: >
  This year is made up, and says nothing of any real grid. For a published one, download RTS-GMLC from
  https://github.com/GridMod/RTS-GMLC and add data=ITS_FOLDER.

with_data:
  case: RTS_GMLC.m
  profile: DAY_AHEAD_regional_Load.csv|DAY_AHEAD_wind.csv|DAY_AHEAD_pv.csv|DAY_AHEAD_rtpv.csv|DAY_AHEAD_hydro.csv
  ratings: branch.csv
  wind: [122_WIND_1, 303_WIND_1, 309_WIND_1, 317_WIND_1]
