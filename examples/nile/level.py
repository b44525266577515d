"""A level that changes only by the model's noise."""


def step(level):
    return level
