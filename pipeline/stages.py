"""The protocols of the stages, and the run that they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Flag, auto
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from triframe.pipeline.model.batch import Batch
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.extras import Extra, Extras
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import LOCAL, Frame, frame_of_points
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.raster import Raster
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.statistics import Tally
from triframe.pipeline.model.summary import LayerSummary
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.option import Option
from triframe.pipeline.options import Options
from triframe.pipeline.rejects import Rejects

AnyReader = TypeVar("AnyReader", bound="DataSetReader")


class Need(Flag):
    """What a transformer does beyond moving points. A verbatim writer says which it can follow."""

    NOTHING = 0
    READ_ATTRIBUTES = auto()
    DROP_FEATURES = auto()
    INSERT_VERTICES = auto()
    CHANGE_VALUES = auto()
    DROP_LAYERS = auto()
    SET_FIELD = auto()
    """A field gets one value, and is added where the format allows that."""
    REGROUP = auto()
    """Features change their layer. Such steps follow all that move coordinates."""
    SPLIT_FILES = auto()
    CUT_GEOMETRIES = auto()
    """Lines and polygons are cut, and single points only dropped."""
    REBUILD = auto()
    """Layers, fields or geometries change, so the target has to be built from features."""


@dataclass(frozen=True)
class Piece:
    """One conversion within a folder's."""

    source: Path
    name: str
    """The target's file name."""
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Run:
    """What the stages of one conversion share."""

    source: "DataSetReader"
    options: Options
    routes: dict[str, Route] = field(default_factory=dict)
    """By layer name. Empty when data is only inspected."""
    findings: Findings = field(default_factory=Findings)
    extras: Extras = field(default_factory=Extras)
    tally: Tally = field(default_factory=Tally)
    rejects: Rejects = field(default_factory=Rejects)
    inputs: set[Path] = field(default_factory=set)
    """Files besides the source and the options' on which the result depends, such as models."""
    decimals: dict[str, int] = field(default_factory=dict)
    """By layer name: what the writer has to round to. It says so in `check`."""
    details: dict[str, Any] = field(default_factory=dict)
    """Short facts that stages add to the summary and the report, such as the resampling."""
    folder: Mapping[str, Any] = field(default_factory=dict)
    """By topic, what a job knows of the other data sets that are converted with this one."""
    progress: Callable[[float], None] = lambda share: None
    """Takes the share that is done. For stages whose work is not measured by `Batch.progress`."""

    @property
    def reader(self) -> "Reader":
        return self.reader_as(Reader)  # type: ignore[type-abstract]

    def reader_as(self, kind: type[AnyReader]) -> AnyReader:
        """The source's reader, for a stage that knows its type."""
        if not isinstance(self.source, kind):
            raise TypeError(f"the source is not read by a {kind.__name__}")
        return self.source

    def rename_layers(self, names: Mapping[str, Sequence[str]]) -> None:
        """For a step that regroups: the new layers get the old ones' routes and extras."""
        self.extras.rename_layers(names)
        routes = dict(self.routes)
        for old in sorted(names, key=lambda old: routes[old].target != LOCAL):
            for new in names[old]:
                # Earlier stages still need the route of a layer that had this name.
                if new not in self.routes or self.routes[new].target != routes[old].target:
                    self.routes[new] = routes[old]
                if old in self.decimals:
                    self.decimals.setdefault(new, self.decimals[old])

    def aside(self) -> "Run":
        """A run for an extra pass over the source, whose findings and counts go nowhere."""
        return replace(
            self, findings=Findings(), extras=Extras(), tally=Tally(), rejects=Rejects(), details={}
        )


class DataSetReader(ABC):
    """What the readers of features and of rasters share. Neither ever changes its data set."""

    format: ClassVar[str]
    """Names the format in reports; `<format>.verbatim` is its verbatim writer."""
    suffixes: ClassVar[tuple[str, ...]] = ()
    """Lower-case extensions of targets in the same format."""
    accepts: ClassVar[tuple[Option[Any], ...]] = ()
    """The declared options that it follows. One that no stage follows is a warning."""
    reads_folders: ClassVar[bool] = False
    """Whether a folder with its extension is one data set."""
    has_legends: ClassVar[bool] = False
    """Whether all that lies off the map is one legend, as in a drawing, and so one finding."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        self.options = options

    @abstractmethod
    def layers(self) -> Sequence[Layer]:
        """Called before data moves, perhaps more than once."""

    @abstractmethod
    def as_features(self) -> "Reader":
        """The reader whose batches have one layer each, with shapes and attributes."""

    @abstractmethod
    def inventory(self, run: Run) -> list[LayerSummary]:
        """Counts and extents for `info`."""

    def extras(self) -> Iterable[Extra]:
        """What it holds besides geometries and values. It is asked only if the target is rebuilt.

        What shows only while reading goes to `run.extras.add`.
        """
        return ()

    def allows_verbatim(self) -> bool:
        """Whether its format's verbatim writer can take this data set, with these options."""
        return True

    def idle_options(self, needs: Need) -> Iterable[Option[Any]]:
        """Name those of `accepts` that have no effect on this data set, given the steps' needs."""
        return ()

    def parts(self) -> "Sequence[DataSetReader]":
        """The readers of the data sets that it reads."""
        return [self]

    def keeps_format(self, target: Path) -> bool:
        return target.suffix.lower() in self.suffixes

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        """The existing files that make up the data set, sidecars included."""
        return [path]

    @classmethod
    def is_trace(cls, member: Path) -> bool:
        """Whether a program leaves or changes this file by merely opening the data set."""
        return False

    @classmethod
    def contents(cls, path: Path) -> list[Path]:
        """The files whose bytes are the data, so that a change in them is a change of it."""
        members = cls.members(path)
        nested = [file for member in members if member.is_dir() for file in member.rglob("*")]
        return sorted(f for f in (*members, *nested) if f.is_file() and not cls.is_trace(f))

    @classmethod
    def recognises(cls, path: Path) -> bool:
        """Whether a file is ours. For extensions that other content shares."""
        return True

    @classmethod
    def only_frame(cls, path: Path) -> Frame | None:
        """The only frame that this file's format holds, if there is such."""
        return None

    @classmethod
    def plan_folder(cls, paths: Sequence[Path], options: Options) -> list[Piece]:
        """The conversions for this reader's data sets in one folder."""
        return [Piece(path, path.name) for path in paths]

    def close(self) -> None:  # noqa: B027
        """Release what is open. It may be called twice."""


class Reader(DataSetReader):
    """Turns one data set into batches."""

    reads_ahead: ClassVar[bool] = False
    """Whether `batches` may run on a thread of its own."""

    @abstractmethod
    def batches(self, run: Run) -> Iterator[Batch]:
        """The whole data set. Each call starts afresh and cuts the batches at the same places."""

    def as_features(self) -> "Reader":
        return self

    def inventory(self, run: Run) -> list[LayerSummary]:
        """This reads everything, since declared counts and extents are often stale."""
        summaries = {
            layer.name: LayerSummary(
                name=layer.name,
                geometry=layer.geometry,
                declared=layer.declared,
                detected=frame_of_points(layer.sample),
            )
            for layer in self.layers()
        }
        for batch in self.batches(run):
            summaries[batch.layer].features += len(batch)
            summaries[batch.layer].add_points(batch.points)
        return list(summaries.values())


class RasterReader(DataSetReader):
    """Opens one raster, which is its one layer."""

    @abstractmethod
    def raster(self, run: Run) -> Raster: ...

    @classmethod
    def may_hold_raster(cls, path: Path) -> bool:
        """Like `recognises`, but where the user asks for a raster and not for features."""
        return cls.recognises(path)

    def as_features(self) -> Reader:
        remedy = "Convert rasters into a folder, or join them in a .vrt."
        raise UsageError("a raster has no features", path=self.path, remedy=remedy)


class Transformer(ABC):
    """Turns batches into batches. Its constructor's keywords are its `--step` options."""

    needs: Need = Need.REBUILD
    moves_before = 0
    """How many groups of coordinate steps precede it. The flow sets this, and `prescan`."""
    prescan: Callable[[], Iterator[Batch]]
    """For `plan`: it reads the source once more, and gives the batches as `apply` will get them."""

    def frame_of(self, layer: str, run: Run) -> Frame:
        """The frame in which this stage gets a layer."""
        route = run.routes[layer]
        passed = route.chains[: self.moves_before]
        return (passed[-1].target if passed else None) or route.source

    def plan(self, layers: Sequence[Layer], run: Run) -> Sequence[Layer]:
        """Check the layers before data moves, and say what they will be after this stage.

        Batches of a layer that is left out are dropped here.
        """
        return layers

    @abstractmethod
    def apply(self, batch: Batch, run: Run) -> Batch: ...

    def apply_all(self, batch: Batch, run: Run) -> Iterable[Batch]:
        """For a stage that makes several batches of one."""
        return [self.apply(batch, run)]

    def finish(self, run: Run) -> None:  # noqa: B027
        """Called after the last batch, while the run can still fail."""


class CoordinateStep(ABC):
    """A step that becomes a transformation once the data's frame is known."""

    handles_heights = False
    """Whether it delivers `--to-height` itself."""

    @abstractmethod
    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        """The transformation for data in `source`. `wanted` is `--to`, for the last step only."""


class DataSetWriter:
    """What the writers of features and of rasters share. They write where they are told to."""

    format: ClassVar[str]
    accepts: ClassVar[tuple[Option[Any], ...]] = ()
    """The declared options that it follows."""
    only_frame: Frame | None = None
    """The only frame that its format holds, if there is such. It stands in for `--to`."""

    def __init__(self, path: Path, options: Options) -> None:
        self.path = path
        """The final name, for messages. Never write to it."""
        self.options = options

    def check(self, layers: Sequence[Layer], run: Run) -> None:
        """Refuse what cannot be written, and state the precision in `run.decimals`.

        It leaves the disk alone. A dry run ends after this.
        """

    def idle_options(self, reader: DataSetReader) -> Iterable[Option[Any]]:
        """Name those of `accepts` that have no effect on this reader's data set."""
        return ()

    def close(self) -> None:
        """Release what is open, after the end or a failure. It may be called twice."""

    @classmethod
    def members(cls, path: Path) -> list[Path]:
        """The existing files of an earlier data set of this name, all of which a new one ends."""
        return [path] if path.exists() else []


class Writer(DataSetWriter, ABC):
    """Turns batches into files within a staging folder, which the pipeline publishes when whole."""

    absorbs: ClassVar[Need] = Need.NOTHING
    """What a verbatim writer, with its reader, can follow."""
    writes_behind: ClassVar[bool] = False
    """Whether `write` may run on a thread of its own."""

    @abstractmethod
    def open(self, staged: Path, layers: Sequence[Layer], run: Run) -> None:
        """Start writing at `staged`. Everything put beside it is published as well."""

    @abstractmethod
    def write(self, batch: Batch, run: Run) -> None: ...

    def finish(self, run: Run) -> None:
        """Complete the files after the last batch."""


class RasterWriter(DataSetWriter, ABC):
    @abstractmethod
    def write(self, staged: Path, raster: Raster, run: Run) -> None:
        """Pull the cells into `staged`. Everything put beside it is published as well."""
