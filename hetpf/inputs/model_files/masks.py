"""The land mask that offline.coordinates names."""

import warnings
from collections.abc import Sequence

import numpy as np

from hetpf.arrays import Booleans
from hetpf.errors import InputError
from hetpf.geometry.fields import Field
from hetpf.inputs import netcdf
from hetpf.inputs.model_files.grid_files import DescribedFile
from hetpf.inputs.model_files.staggering import onto_field, partner_axes, role_of_dimension
from hetpf.settings.observation_keys import OfflineConfig


def mask_of(dataset: DescribedFile, field: Field) -> Booleans | None:
    """False where the mask is 0 or missing, and on a staggered grid also beside such a point."""
    masks = [dataset.of_first_member(term.variable) for term in dataset.named.variables("mask")]
    # One on the field's own points is best.
    masks.sort(key=lambda mask: not set(netcdf.long_dimensions(mask)) <= set(field.dimensions))
    for mask in masks:
        lengths = netcdf.long_lengths(mask)
        # A field without levels lies wherever the mask has water at any level.
        levels = [name for name in lengths if role_of_dimension(name) == "z"]
        levels = [] if field.other_axes else [n for n in levels if n not in field.dimensions]
        partners = partner_axes({n: lengths[n] for n in lengths if n not in levels}, field)
        if partners:
            is_kept = np.nan_to_num(netcdf.read_floats(mask)).squeeze() != 0
            is_kept = is_kept.any(axis=tuple(map(list(lengths).index, levels)))
            if not is_kept.any():
                raise InputError(
                    f"offline.coordinates.mask: {mask.name} is 0 or missing everywhere, but must "
                    "be 1 at the points to update"
                )
            return onto_field(is_kept.astype(np.float64), partners, field).values >= 1
    return None


def warn_of_unmasked(fields: Sequence[Field], settings: OfflineConfig) -> None:
    """Of those that are updated, and that no named mask fits."""
    names = [field.name for field in fields if field.axes and field.mask is None]
    if names and "mask" in (settings.coordinates or {}):
        warnings.warn(
            f"offline.coordinates.mask does not have the dimensions of {', '.join(names)}, which "
            "is updated without a mask: list one that fits as well",
            stacklevel=2,
        )
