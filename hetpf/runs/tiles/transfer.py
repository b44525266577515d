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
from hetpf.runs.tiles.executors import Map
from hetpf.runs.tiles.layout import Layout, SortedPart
from hetpf.runs.tiles.task import TileFiles

# Told which share of a step is done.
Advance = Callable[[float], None]


def files_of(layout: Layout, folder: Path) -> list[TileFiles]:
    types = [layout.forecast.precisions[part.field.name] for part in layout.parts]
    members = layout.forecast.files.members
    return [
        TileFiles(folder, tile.number, members, types, tile.counts.tolist())
        for tile in layout.tiles
    ]


def fill_tiles(
    layout: Layout,
    tiles: Sequence[TileFiles],
    heights: Mapping[str, Floats],
    run: Map,
    advance: Advance,
) -> None:
    """`heights` broadcast against the fields that have levels."""
    files, stores = layout.forecast.files, [tile.forecast for tile in tiles]
    for tile in tiles:
        tile.forecast.path.touch()
        tile.places.path.touch()

    def pieces() -> Iterator[tuple[int, SortedPart, Piece, np.ndarray]]:
        for number, part in enumerate(layout.parts):
            order, name = layout.sort(part), part.field.name
            points = part.of(layout.point_of[layout.columns.numbers[name]])
            levels = part.of(heights.get(name, np.array(np.nan)))
            for tile, own in _segments(order):
                tiles[tile].places.write(number, 0, np.stack([points[own], levels[own]]))
            yield from ((number, order, *read) for read in files.read(part))

    def write(item: tuple[int, SortedPart, Piece, np.ndarray]) -> float:
        number, order, piece, values = item
        for tile, own in _segments(order):
            stores[tile].write(number, piece.members.start, values.take(own, axis=1, mode="wrap"))
        return (number + piece.members.stop / files.members) / len(layout.parts)

    for share in run(write, pieces()):
        advance(share)


def write_tiles(
    layout: Layout, tiles: Sequence[TileFiles], copies: Sequence[Path], run: Map, advance: Advance
) -> None:
    files, stores = layout.forecast.files, [tile.analysis for tile in tiles]

    def pieces() -> Iterator[tuple[int, SortedPart, np.ndarray, Piece]]:
        for number, part in enumerate(layout.parts):
            order = layout.sort(part)
            # The masked entries take a column of NaN, which follows the others.
            ranks = np.full(part.entries.stop - part.entries.start, order.order.size)
            ranks[order.order] = np.arange(order.order.size)
            for file in range(len(files.paths)):
                for piece in files.pieces(part, file):
                    yield number, order, ranks, piece
                    advance((number + piece.members.stop / files.members) / len(layout.parts))

    def read(item: tuple[int, SortedPart, np.ndarray, Piece]) -> tuple[Piece, np.ndarray]:
        number, order, ranks, piece = item
        blocks = [stores[tile].read(number, piece.members) for tile, _ in _segments(order)]
        count = piece.members.stop - piece.members.start
        blocks.append(np.full((count, 1), np.nan, stores[0].types[number]))
        return piece, np.hstack(blocks).take(ranks, axis=1, mode="wrap")

    write_changes(files, copies, run(read, pieces()))


def _segments(part: SortedPart) -> Iterator[tuple[int, np.ndarray]]:
    """Each tile that has entries of the part, with those entries."""
    starts = part.starts.tolist()
    for tile in np.flatnonzero(np.diff(part.starts)).tolist():
        yield tile, part.order[starts[tile] : starts[tile + 1]]
