"""Users' files, as people and models really save them: observations, ensembles and forecasts."""
