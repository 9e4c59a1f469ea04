"""What is learned from the residuals after the posterior. MCMC validation checks none of it."""
