"""From checked settings to a result: a cycling run, one analysis, or a sweep of such runs."""
