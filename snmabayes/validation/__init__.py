"""The analytic posterior against MCMC. Importing this package loads neither PyMC nor ArviZ."""
