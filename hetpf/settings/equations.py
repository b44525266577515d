"""What a config must say to use the built-in equations."""

from dataclasses import replace
from typing import Any

from hetpf.errors import InputError
from hetpf.settings.catalogue import EQUATIONS
from hetpf.settings.fields import convert, unknown_key
from hetpf.settings.schema import Config


def check_equations(config: Config) -> Config:
    """The config, with the parameters of the model and the truth as checked numbers."""
    model = config.model
    equations, size = EQUATIONS[str(model.equations)], model.size or ()
    if len(size) != 1 or (size[0] != equations.size if equations.size else size[0] < 4):
        raise InputError(f"model.size of {model.equations} must be {equations.size or '4 or more'}")
    if len(model.fields) != equations.fields:
        raise InputError(f"model.fields of {model.equations} must be {equations.fields} names")

    def checked(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
        for name in values.keys() - equations.parameters.keys():
            raise unknown_key(f"{prefix}{name}", (prefix + other for other in equations.parameters))
        return {
            name: convert(prefix + name, equations.parameters[name], value)
            for name, value in values.items()
        }

    parameters = dict.fromkeys(equations.parameters) | model.parameters
    model = replace(model, parameters=checked("model.parameters.", parameters))
    truth = replace(config.truth, parameters=checked("truth.parameters.", config.truth.parameters))
    return replace(config, model=model, truth=truth)
