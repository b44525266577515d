"""Filters: stages that share a likelihood, and the rules that pick the shares.

`hybrid.Filter` is the one filter, and `build.py` puts it together from a config. It inflates the
forecast (`spread.py`), asks a rule for α (`rules/`), runs the stages (`stages/`), and restores the
spread. Rules and stages see the observations through a `StageContext`.
"""
