"""Plan epidemic control when the epidemic's dynamics are uncertain."""
