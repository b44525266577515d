"""Sort the forecast's values into the tiles' scratch files, and the analysis back into copies.

Each stretch of a NetCDF file is read or written once, in a large piece. To read a tile from them
directly would unpack a compressed file, or open every member's, once for each tile.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.inputs.model_files.analysis_files import write_changes
from hetpf.inputs.model_files.pieces import Piece
from hetpf.kernels.tiles import sort_entries
from hetpf.runs.offline.tiles.cutting import SortedPart, Tiling
from hetpf.runs.offline.tiles.executors import Map
from hetpf.store.tiles import TileFiles

# Told which share of a step is done.
Advance = Callable[[float], None]


def files_of(tiling: Tiling, folder: Path) -> list[TileFiles]:
    sizes = np.array(
        [tiling.forecast.precisions[part.field.name].itemsize for part in tiling.parts]
    )
    members = tiling.forecast.files.members
    return [TileFiles(folder, tile.number, members, sizes, tile.counts) for tile in tiling.tiles]


def fill_tiles(
    tiling: Tiling,
    tiles: Sequence[TileFiles],
    heights: Mapping[str, Floats],
    run: Map,
    advance: Advance,
) -> None:
    """`heights` broadcast against the fields that have levels."""
    files, stores = tiling.forecast.files, [tile.forecast for tile in tiles]
    for tile in tiles:
        tile.forecast.path.touch()
        tile.places.path.touch()

    def pieces() -> Iterator[tuple[int, SortedPart, Piece, np.ndarray]]:
        for number, part in enumerate(tiling.parts):
            order, name = tiling.sort(part), part.field.name
            points = part.of(tiling.point_of[tiling.columns.numbers[name]])
            levels = part.of(heights.get(name, np.array(np.nan)))
            for tile, block in _sorted(np.stack([points, levels]), order):
                tiles[tile].places.write(number, 0, block)
            yield from ((number, order, *read) for read in files.read(part, masked=False))

    def write(item: tuple[int, SortedPart, Piece, np.ndarray]) -> float:
        number, order, piece, values = item
        for tile, block in _sorted(values, order):
            stores[tile].write(number, piece.members.start, block)
        return (number + piece.members.stop / files.members) / len(tiling.parts)

    for share in run(write, pieces()):
        advance(share)


def write_tiles(
    tiling: Tiling, tiles: Sequence[TileFiles], copies: Sequence[Path], run: Map, advance: Advance
) -> None:
    files, stores = tiling.forecast.files, [tile.analysis for tile in tiles]

    def pieces() -> Iterator[tuple[int, SortedPart, Piece]]:
        for number, part in enumerate(tiling.parts):
            order = tiling.sort(part)
            for file in range(len(files.paths)):
                for piece in files.pieces(part, file):
                    yield number, order, piece
                    advance((number + piece.members.stop / files.members) / len(tiling.parts))

    def read(item: tuple[int, SortedPart, Piece]) -> tuple[Piece, np.ndarray]:
        number, order, piece = item
        count = piece.members.stop - piece.members.start
        values = np.full((count, piece.part.size), np.nan, stores[0].type_of(number))
        blocks = np.empty(count * order.order.size, values.dtype)
        for tile, block in _each_block(blocks, count, order):
            stores[tile].read(number, piece.members, out=block)
        sort_entries(values, *order, blocks, True)
        return piece, values

    write_changes(files, copies, run(read, pieces()))


def _sorted(values: np.ndarray, order: SortedPart) -> Iterator[tuple[int, np.ndarray]]:
    """Each tile's columns of `values` (lines, entries)."""
    blocks = np.empty(len(values) * order.order.size, values.dtype)
    sort_entries(np.ascontiguousarray(values), *order, blocks, False)
    return _each_block(blocks, len(values), order)


def _each_block(
    blocks: np.ndarray, lines: int, order: SortedPart
) -> Iterator[tuple[int, np.ndarray]]:
    """Each tile that has entries of the part, with its block (lines, entries)."""
    starts = (lines * order.starts).tolist()
    for tile in np.flatnonzero(np.diff(order.starts)).tolist():
        yield tile, blocks[starts[tile] : starts[tile + 1]].reshape(lines, -1)
