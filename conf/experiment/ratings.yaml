# Switching, dynamic line ratings, and both. The ratings are assumed: they rise with the wind, by up to 20%.
defaults: [year]
wind_cooling: 0,0.2
