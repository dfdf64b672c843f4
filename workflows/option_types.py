# `python -m tools.generate` writes this file from the declarations; edit those.
# ruff: noqa: E501
# fmt: off
"""These classes list the options as keywords, for type checkers and editors."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal, TypedDict

PathName = str | PathLike[str]


class RouteOptions(TypedDict, total=False):
    """These options say how a point moves."""

    from_frame: str | int | None
    """The source's frame; by default its label, or where it lies."""
    to_frame: str | int | None
    """The target's frame, by name or EPSG code.  [default: lv95]"""
    from_height: Literal["ln02", "lhn95", "bessel", "ellipsoidal"] | None
    """The source's heights."""
    to_height: Literal["ln02", "lhn95", "bessel", "ellipsoidal"] | None
    """The target's heights; untouched unless given."""
    mesh: PathName | Sequence[PathName] | None
    """A mesh instead of CHENyx06; the first that covers a point wins."""
    mesh_year: int | None
    """Use the mesh as it stood in this year."""
    fit: PathName | Sequence[PathName] | None
    """A fit saved by 'triframe fit'; of several, each serves its sector."""
    seam: float | None
    """Blend several fits over a strip of this width."""
    inverse: bool | None
    """Apply --mesh or --fit backwards."""
    steps: Sequence[object] | None
    """A step from 'triframe steps'; several run in order."""
    outside: Literal["fail", "reject", "shift", "keep"] | None
    """What happens to points outside the mesh."""
    precision: int | None
    """Round coordinates to this many decimals."""


class ReadingOptions(TypedDict, total=False):
    """These options change how a source is read."""

    encoding: str | None
    """The source's character set, where it declares none."""
    as_raster: bool | None
    """Read an XYZ grid, or the tiles of a GeoPackage, as a raster."""
    unmovable: Literal["fail", "keep", "drop"] | None
    """What happens to entities that cannot be moved."""
    drawing_unit: Literal["m", "dm", "cm", "mm"] | None
    """The unit of a drawing whose header and coordinates leave it open."""
    converted_with: PathName | Sequence[PathName] | None
    """An image or external drawing that is converted with the same options."""
    raster_table: str | None
    """Which of a GeoPackage's rasters to read."""
    model_dirs: PathName | Sequence[PathName] | None
    """A folder with .ili models, or a repository's folder or address."""
    infer_points: bool | None
    """ITF: find coordinate columns without a model."""
    columns: str | None
    """The coordinate columns, by heading or number from 1. Further pairs and heights may follow, and name=, height= or sheet=."""


class TransformOptions(RouteOptions, total=False):
    """These options belong to `transform`."""

    tolerance: float | None
    """How far a line may stray from its true image."""
    densify: bool | None
    """Insert vertices where lines bend by more than the tolerance."""
    keep_contacts: bool | None
    """Keep vertices on the segments they lay on."""
    max_rejects: int | None
    """Fail when more features than this are rejected."""
    fail_on: str | Sequence[str] | None
    """Fail, and publish nothing, on any warning or on this finding."""


class CheckOptions(RouteOptions, ReadingOptions, total=False):
    """These options belong to `check`."""

    tolerance: float | None
    """How far a line may stray from its true image."""
    overwrite: bool | None
    """Replace an existing target."""
    layer: str | None
    """Write one layer so named: each source's only one, or its namesake."""
    raster_method: Literal["strict", "affine", "shift"] | None
    """Resample, or change only the georeference."""
    resampling: Literal["nearest", "bilinear", "cubic"] | None
    """By default nearest for palettes and line maps, else bilinear."""
    resolution: float | None
    """The target's cell size."""
    bounds: Sequence[float] | None
    """The target's extent, in the target frame."""
    tile_size: float | None
    """Cut the target into tiles on this grid."""
    neighbours: PathName | Sequence[PathName] | None
    """An adjoining tile to read across the border."""
    nodata: float | None
    """The value of empty cells, where the source declares none."""
    fill: float | Sequence[float] | None
    """What uncovered cells get: once, or once for each band."""


class ConvertOptions(RouteOptions, ReadingOptions, total=False):
    """These options belong to `convert`."""

    layer: str | None
    """Write one layer so named: each source's only one, or its namesake."""
    tolerance: float | None
    """How far a line may stray from its true image."""
    densify: bool | None
    """Insert vertices where lines bend by more than the tolerance."""
    keep_contacts: bool | None
    """Keep vertices on the segments they lay on."""
    max_rejects: int | None
    """Fail when more features than this are rejected."""
    fail_on: str | Sequence[str] | None
    """Fail, and publish nothing, on any warning or on this finding."""
    overwrite: bool | None
    """Replace an existing target."""
    dry_run: bool | None
    """Check and show the plan; write nothing."""
    jobs: int | None
    """How many cores to use.  [default: all]"""
    creation_options: str | Sequence[str] | None
    """A creation option that is passed to GDAL."""
    raster_method: Literal["strict", "affine", "shift"] | None
    """Resample, or change only the georeference."""
    resampling: Literal["nearest", "bilinear", "cubic"] | None
    """By default nearest for palettes and line maps, else bilinear."""
    resolution: float | None
    """The target's cell size."""
    bounds: Sequence[float] | None
    """The target's extent, in the target frame."""
    tile_size: float | None
    """Cut the target into tiles on this grid."""
    neighbours: PathName | Sequence[PathName] | None
    """An adjoining tile to read across the border."""
    nodata: float | None
    """The value of empty cells, where the source declares none."""
    fill: float | Sequence[float] | None
    """What uncovered cells get: once, or once for each band."""
    verify: bool | None
    """Audit the result as 'triframe check' does; publish only if it passes."""
    cog: bool | None
    """Write a Cloud Optimized GeoTIFF."""
    rename_models: str | Sequence[str] | None
    """A model's name in the target frame."""
    model_mapping: PathName | None
    """XTF to XTF: how classes and attributes go into a later model."""
    draft_mapping: PathName | None
    """XTF to XTF: write a draft for --model-mapping."""
    xtf_model: PathName | None
    """Writing XTF from features: the model's name or file."""
    xtf_classes: str | Sequence[str] | None
    """Writing XTF from features: the class that a layer becomes."""
    mode: Literal["create", "replace", "append", "upsert"] | None
    """Make a new target; or replace, append to or update its layers of these names."""
    key: str | Sequence[str] | None
    """With --mode upsert: a field that tells which row a feature replaces."""
    gsi16: bool | None
    """Write GSI-8 as GSI-16, which has room for national coordinates."""


class FitOptions(TypedDict, total=False):
    """These options belong to `fit`."""

    model: Literal["none", "translation", "rigid", "helmert", "affine5", "affine", "polynomial", "translation3d", "helmert3d", "affine3d"] | None
    """none, translation, rigid, helmert, affine5, affine, polynomial, translation3d, helmert3d, affine3d.  [default: helmert; with --perimeter, none]"""
    degree: int | None
    """Of the polynomial.  [default: 2]"""
    mirror: bool | None
    """LOCAL is a mirror image, as with pixel rows that count downwards."""
    weights: PathName | None
    """A list of names with their weight or sigma."""
    sigma: float | None
    """The standard deviation expected of a coordinate of weight 1."""
    robust: float | None
    """Lower the weight of residuals beyond K sigma; 2 to 3.5 are usual."""
    exclude: str | Sequence[str] | None
    """Leave these points out."""
    check: str | Sequence[str] | None
    """Keep these points out of the fit, and test it on them."""
    height_model: Literal["constant", "plane"] | None
    """Also fit the heights, apart from the position."""
    height_only: str | Sequence[str] | None
    """Use only the heights of these points."""
    exclude_height: str | Sequence[str] | None
    """Use only the positions of these points."""
    interpolate: Literal["idw", "transint", "shepard", "cdl", "multiquadric", "collocation", "mesh"] | None
    """Spread the residuals: idw, transint, shepard, cdl, multiquadric, collocation, mesh."""
    power: float | None
    """idw: p in the weights 1 / (d^p + c).  [default: 2]"""
    damping: float | None
    """idw: c in the weights.  [default: 0]"""
    radius: float | None
    """idw: use only the points this near."""
    d0: float | None
    """transint, collocation: the distance at which the correlation is 0.5."""
    neighbours: int | None
    """shepard, transint: how many of the nearest points are solved for."""
    nodal: Literal["constant", "linear", "quadratic"] | None
    """shepard: the function around each point.  [default: linear]"""
    nodal_neighbours: int | None
    """shepard: the points that shape it.  [default: 13]"""
    shape: float | None
    """multiquadric: G in sqrt(d^2 + G)."""
    signal: float | None
    """collocation: the distortion's standard deviation."""
    noise: float | None
    """collocation: the noise's standard deviation; 0 meets every point."""
    trend: Literal["none", "constant", "plane"] | None
    """collocation: what is solved along with it.  [default: constant]"""
    compare: bool | None
    """Rank the interpolations by leave-one-out errors."""
    perimeter: PathName | None
    """Polygons, or a list of corners, on and beyond which nothing shifts."""
    sector: PathName | None
    """The polygon that this fit serves among others. Only its points count."""
    from_frame: str | int | None
    """LOCAL's frame; by default where it lies, or local."""
    to_frame: str | int | None
    """GLOBAL's frame, likewise."""
    columns: str | None
    """The coordinate columns, by heading or number from 1. Further pairs and heights may follow, and name=, height= or sheet=."""
    local_columns: str | None
    """As --columns, for LOCAL alone."""
    global_columns: str | None
    """As --columns, for GLOBAL alone."""
    encoding: str | None
    """The source's character set, where it declares none."""
    output: PathName | None
    """Save the fit for 'triframe convert --fit'."""
    report: PathName | Sequence[PathName] | None
    """Write a report."""
    language: Literal["en", "de", "fr"] | None
    """The language of HTML reports."""
    grid: float | None
    """Sample the interpolation to a grid with this cell size."""
    grid_tolerance: float | None
    """Nest finer grids until they are this near the fit."""
    bounds: Sequence[float] | None
    """The grid's extent, in GLOBAL's frame.  [default: the points' and a tenth]"""
    ntv2: PathName | None
    """Export the fit as an NTv2 grid."""
    overwrite: bool | None
    """Replace an existing target."""
    jobs: int | None
    """How many cores to use.  [default: all]"""
