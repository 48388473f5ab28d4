"""What a fit tells the estimator: sensor limits, band, and priors for learning."""
