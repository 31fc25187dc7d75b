"""A run's replay: one page that plays its stored tables. `web/` holds what runs in the browser."""
