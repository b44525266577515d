"""Plan how the forecast gets into the tiles' scratch files, and the analysis back into copies."""

import functools
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from hetpf.arrays import Floats
from hetpf.inputs.model_files.analysis_files import warn_of_clipped
from hetpf.runs.offline.executors import Executors
from hetpf.runs.offline.tiles import cutting
from hetpf.runs.offline.tiles.sorting import FileTask, Sorting
from hetpf.store.tiles import Scratch, TileFiles, name_of

# A callback that gets the fraction of a step that is done.
Advance = Callable[[float], None]

# A task reads about so many values. It opens its file once for them.
_TASK_VALUES = 16_000_000


class Transfer:
    """Moves the state between the members' files and the files of the `tiles`, in `folder`."""

    def __init__(self, tiling: cutting.Tiling, folder: Path, executors: Executors) -> None:
        self._tiling, self._executors, self._files = tiling, executors, tiling.forecast.files
        self._kinds = [tiling.forecast.precisions[part.field.name] for part in tiling.parts]
        sizes, members = np.array([kind.itemsize for kind in self._kinds]), self._files.members
        # A forecast that takes no more room than the work on two tiles is spared the disk.
        size = members * sum(int(sizes @ tile.counts) for tile in tiling.tiles)
        is_held = executors.share_memory and size <= 2 * 8 * cutting.TILE_NUMBERS
        self._scratch = Scratch(folder, {} if is_held else None)
        self.tiles = [
            TileFiles(self._scratch, tile.number, members, sizes, tile.counts)
            for tile in tiling.tiles
        ]

    def fill(self, heights: Mapping[str, Floats], advance: Advance) -> None:
        """Write the forecast into the tiles. `heights` broadcast against the fields with levels."""
        self._executors.share(self._scratch.folder)
        for tile in self.tiles:
            tile.forecast.make()
            tile.places.make()
        before = np.zeros(len(self.tiles), np.int64)
        for number, part in enumerate(self._tiling.parts):
            order, starts = self._tiling.sort(part)
            Sorting(order, starts, before).store(self._scratch, number)
            before = before + np.diff(starts) * self._kinds[number].itemsize
        placed = self._executors.meanwhile(functools.partial(self._write_places, heights))
        tasks = [task for whole in self._by_file() for task in _cut(whole)]
        for done, _ in enumerate(self._executors.files.map(FileTask.fill, tasks), 1):
            advance(done / len(tasks))
        placed()

    def fill_truth(self, name: str, truth: Floats) -> None:
        """Write the `truth` (entries,) of the field `name` into the tiles."""
        parts, before = self._tiling.field_parts[name], np.zeros(len(self.tiles), np.int64)
        for tile in self.tiles:
            size = truth.itemsize * int(tile.counts[parts].sum())
            self._scratch.make(name_of(tile.number, "truth"), size)
        for number in range(parts.start, parts.stop):
            sorting = Sorting.load(self._scratch, number)
            values = self._tiling.parts[number].view(truth).reshape(1, -1)
            sorting._replace(before=before).scatter(self._scratch, "truth", 1, 0, values)
            before = before + np.diff(sorting.starts) * truth.itemsize

    def write(self, copies: Sequence[Path], beside: Callable[[], None], advance: Advance) -> None:
        """Write the analysis into `copies`. Meanwhile call `beside`, which opens no NetCDF file."""
        pairs = zip(self._by_file(), copies, strict=True)
        tasks: list[Callable[[], Counter[str] | None]]
        tasks = [functools.partial(task.write, copy) for task, copy in pairs]
        if self._executors.files.map is map:
            finish = self._executors.meanwhile(beside)
        else:
            tasks, finish = [beside, *tasks], lambda: None
        clipped: Counter[str] = Counter()
        for done, found in enumerate(self._executors.files.map(operator.call, tasks), 1):
            clipped.update(found)
            advance(done / len(tasks))
        finish()
        warn_of_clipped(clipped)

    def _by_file(self) -> Iterator[FileTask]:
        for file in range(len(self._files.paths)):
            pieces = [
                (piece, number, self._kinds[number])
                for number, part in enumerate(self._tiling.parts)
                for piece in self._files.pieces(part, file)
            ]
            yield FileTask(self._files, self._scratch, pieces)

    def _write_places(self, heights: Mapping[str, Floats]) -> None:
        tiling, before = self._tiling, np.zeros(len(self.tiles), np.int64)
        for number, part in enumerate(tiling.parts):
            name, sorting = part.field.name, Sorting.load(self._scratch, number)
            points = part.of(tiling.point_of[tiling.columns.numbers[name]])
            places = np.array([points, part.of(heights.get(name, np.array(np.nan)))], np.float64)
            sorting._replace(before=before).scatter(self._scratch, "places", 2, 0, places)
            before = before + np.diff(sorting.starts) * places.itemsize


def _cut(whole: FileTask) -> Iterator[FileTask]:
    """Cut one file's task into smaller ones, so that several workers can read a large file."""
    first, values = 0, 0
    for stop, (piece, _, _) in enumerate(whole.pieces, 1):
        values += piece.part.size * (piece.members.stop - piece.members.start)
        if values >= _TASK_VALUES or stop == len(whole.pieces):
            yield whole._replace(pieces=whole.pieces[first:stop])
            first, values = stop, 0
