"""The step `mesh`, which `--mesh` stands for."""

from pathlib import Path

from triframe.pipeline.model.errors import FrameError
from triframe.pipeline.model.frames import LV03, LV95, Frame
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.stages import CoordinateStep
from triframe.transforms.mesh.fineltra import Fineltra
from triframe.transforms.mesh.loading import load_mesh
from triframe.transforms.mesh.rim import is_closed


class MeshStep(CoordinateStep):
    """FINELTRA with the meshes in `file`, or with CHENyx06."""

    def __init__(
        self, *, file: tuple[Path, ...] = (), year: int | None = None, inverse: bool = False
    ) -> None:
        self.files, self.year, self.inverse = file, year, inverse

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        year = options.mesh_year if self.year is None else self.year
        meshes = [load_mesh(path, year) for path in self.files]
        # Who asks for rejects wants to see what lies beyond, closed or not.
        is_still = bool(meshes) and options.outside != "reject" and all(map(is_closed, meshes))
        fineltra = Fineltra(meshes, backwards=self.inverse, still_beyond=is_still)
        if source == LV03 and fineltra.source == fineltra.target == LV95:
            raise FrameError(
                f"{fineltra.name} works within LV95, but the data is in LV03",
                remedy="To convert it first, give --step frame --step mesh:file=FILE instead.",
            )
        return fineltra.oriented(source, wanted)
