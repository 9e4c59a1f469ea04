"""Pick the few sites worth watching, and forecast all sites from them."""
