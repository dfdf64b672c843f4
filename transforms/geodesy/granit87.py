"""The seven parameters that tied CH1903 to WGS84 from 1987 to 1997."""

from triframe.pipeline.model.frames import CH1903, LV03, WGS84, Frame
from triframe.transforms.geodesy.bridge import BridgeStep
from triframe.transforms.geodesy.datums import DatumShift
from triframe.transforms.geodesy.operation import Carry, Operation

_CC = 0.324
"""A centesimal second, in seconds of arc."""
_HELMERT = (
    f"+x=660.077 +y=13.551 +z=369.344 +rx={2.484 * _CC} +ry={1.783 * _CC} +rz={2.939 * _CC} "
    "+s=5.66 +convention=coordinate_frame +exact"
)


class Granit87Step(BridgeStep):
    """LV03 to WGS84 or back by Granit87, for data that was once converted so. Off by up to 2 m."""

    home = LV03

    def operation(self, swiss: Frame, carry: Carry) -> Operation:
        return DatumShift("Granit87", CH1903, WGS84, _HELMERT, carry, "obsolete, off by up to 2 m")
