"""Results as people read them: the same sections on a terminal, in the dashboard and on paper."""
