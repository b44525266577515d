"""The land mask that offline.coordinates names."""

import warnings
from collections.abc import Sequence

import numpy as np

from hetpf.arrays import Booleans
from hetpf.errors import InputError
from hetpf.geometry.fields import Field
from hetpf.inputs.model_files.coordinate_roles import role_of_dimension
from hetpf.inputs.model_files.staggering import onto_field, partner_axes
from hetpf.inputs.model_files.user_coordinates import named_variables
from hetpf.inputs.model_files.view import ModelFile
from hetpf.settings.observation_keys import OfflineConfig


def mask_of(file: ModelFile, field: Field) -> Booleans | None:
    """Read the field's mask: false where it is 0 or missing, and beside that if staggered."""
    masks = [term.variable for term in named_variables(file, "mask")]
    # One on the field's own points is best.
    masks.sort(key=lambda mask: not mask.long_dimensions().keys() <= set(field.dimensions))
    for mask in masks:
        lengths = mask.long_dimensions()
        # A field without levels lies wherever the mask has water at any level.
        levels = []
        if not field.other_axes:
            foreign = [name for name in lengths if name not in field.dimensions]
            levels = [name for name in foreign if role_of_dimension(file, name) == "z"]
        others = {name: length for name, length in lengths.items() if name not in levels}
        partners = partner_axes(file, others, field)
        if not partners:
            continue
        is_water = np.nan_to_num(mask.read()).squeeze() != 0
        is_water = is_water.any(axis=tuple(list(lengths).index(name) for name in levels))
        if not is_water.any():
            raise InputError(
                f"offline.coordinates.mask: {mask.name} is 0 or missing everywhere, but must "
                "be 1 at the points to update"
            )
        return onto_field(is_water.astype(np.float64), partners, field).values >= 1
    return None


def warn_of_unmasked(fields: Sequence[Field], settings: OfflineConfig) -> None:
    """Warn of updated fields that none of the user's masks fits."""
    names = [field.name for field in fields if field.axes and field.mask is None]
    if names and "mask" in (settings.coordinates or {}):
        warnings.warn(
            f"offline.coordinates.mask does not have the dimensions of {', '.join(names)}, which "
            "is updated without a mask: list one that fits as well",
            stacklevel=2,
        )
