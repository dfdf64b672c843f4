"""Orders the steps of a run, and gives each layer its route."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from triframe.pipeline import registry
from triframe.pipeline.model.errors import UsageError
from triframe.pipeline.model.findings import Findings
from triframe.pipeline.model.frames import Frame
from triframe.pipeline.model.layer import Layer
from triframe.pipeline.model.route import Route
from triframe.pipeline.model.transformation import Transformation
from triframe.pipeline.options import Options
from triframe.pipeline.routing import plan_routes
from triframe.pipeline.stages import CoordinateStep, Need, Transformer


@dataclass(frozen=True)
class Steps:
    options: Options
    sequence: list[Transformer | list[CoordinateStep]]
    """Adjacent coordinate steps form a group, which is applied as one chain."""
    by_default: bool
    """The user named no coordinate step, so the official frame change applies."""

    @property
    def has_other_work(self) -> bool:
        return any(isinstance(item, Transformer) for item in self.sequence)

    def routes(self, layers: Sequence[Layer], findings: Findings) -> dict[str, Route]:
        groups = [item for item in self.sequence if isinstance(item, list)]
        return plan_routes(layers, groups, self.options, findings, by_default=self.by_default)

    def transformers(self) -> list[Transformer]:
        """The stages for features."""
        stages: list[Transformer] = []
        group = 0
        for item in self.sequence:
            if isinstance(item, list):
                stages.append(registry.load("stages", "move")(group, self.options))
                group += 1
            else:
                item.moves_before = group
                stages.append(item)
        return stages


def arrange_steps(options: Options) -> Steps:
    """--mesh, --fit and the steps, in order; without a coordinate step, then the frame change."""
    if options.mesh_year and not options.mesh and not options.steps:
        raise UsageError("--mesh-year needs --mesh")
    steps = [*_implied_steps(options), *(_step(item) for item in options.steps)]
    if options.layer:
        steps = _into_one_layer(steps, options.layer)
    end = next((index for index, step in enumerate(steps) if _regroups(step)), len(steps))
    if any(isinstance(step, CoordinateStep) for step in steps[end:]):
        raise UsageError("the steps that move coordinates have to come before merge and split")
    by_default = not any(isinstance(step, CoordinateStep) for step in steps)
    if by_default:
        steps.insert(end, registry.make_step("frame"))
    sequence: list[Transformer | list[CoordinateStep]] = []
    for step in steps:
        if isinstance(step, Transformer):
            sequence.append(step)
        elif sequence and isinstance(sequence[-1], list):
            sequence[-1].append(step)
        else:
            sequence.append([step])
    return Steps(options, sequence, by_default)


def _regroups(step: Transformer | CoordinateStep) -> bool:
    return isinstance(step, Transformer) and Need.REGROUP in step.needs


def _into_one_layer(
    steps: list[Transformer | CoordinateStep], name: str
) -> list[Transformer | CoordinateStep]:
    if any(map(_regroups, steps)):
        raise UsageError(
            "--layer does not go with merge or split", remedy=f"Write merge:into={name}."
        )
    chosen = registry.load("stages", "layer")(name)
    end = max((index + 1 for index, step in enumerate(steps) if _drops_layers(step)), default=0)
    return [*steps[:end], chosen, *steps[end:], registry.make_step("merge", {"into": name})]


def _drops_layers(step: Transformer | CoordinateStep) -> bool:
    return isinstance(step, Transformer) and Need.DROP_LAYERS in step.needs


class _ReadyStep(CoordinateStep):
    def __init__(self, transformation: Transformation) -> None:
        self._transformation = transformation

    def bind(self, source: Frame, wanted: Frame | None, options: Options) -> Transformation:
        return self._transformation.oriented(source, wanted)


def _implied_steps(options: Options) -> list[CoordinateStep]:
    steps = []
    if options.mesh:
        steps.append(registry.make_step("mesh", {"file": options.mesh, "inverse": options.inverse}))
    if len(options.fit) > 1:
        sectors = {"file": options.fit, "seam": options.seam or 0.0, "inverse": options.inverse}
        steps.append(registry.make_step("sectors", sectors))
    elif options.seam:
        raise UsageError("--seam needs --fit two or more times")
    elif options.fit:
        fit = {"file": options.fit[0], "inverse": options.inverse}
        steps.append(registry.make_step("fit", fit))
    if options.inverse and not steps:
        raise UsageError("--inverse needs --mesh or --fit", remedy="To go back, use --to lv03.")
    return steps[::-1] if options.inverse else steps


def _step(item: Any) -> Transformer | CoordinateStep:
    if isinstance(item, str):
        item = registry.make_step(*registry.parse_step(item))
    elif isinstance(item, Mapping) and "step" in item:
        item = registry.make_step(item["step"], {k: v for k, v in item.items() if k != "step"})
    if isinstance(item, Transformation):
        return _ReadyStep(item)
    if not isinstance(item, Transformer | CoordinateStep):
        raise UsageError(
            f"{item!r} is not a step",
            remedy="Wrap a function in triframe.transforms.coordinate_step or feature_step.",
        )
    return item
