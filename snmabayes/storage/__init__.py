"""Safe writes, and the netCDF and CSV files that results are kept in."""
