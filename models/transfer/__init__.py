"""Transfer functions in parallel form: stable first-order lags of temperature rises and loads."""
