"""The assimilation loop and what feeds and scores it."""
