"""Filters: stages that share a likelihood, and the rules that pick the shares."""
