"""Many runs of one case: sweeps over a table of variants, and fits to observations."""
