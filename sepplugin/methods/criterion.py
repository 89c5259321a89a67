"""Methods that are named for their criterion and algorithm, which no setting then changes."""

from dataclasses import dataclass, replace

from sepplugin.methods.classic import ClassicMethod, Fitted
from sepplugin.scene import Estimate, Scene


@dataclass(frozen=True, kw_only=True)
class Criterion(ClassicMethod):
    """Plain updates, with no momentum, of the exponent `step` unless the user sets another."""

    step: float = 1.0

    def estimate(self, scene: Scene[Fitted]) -> Estimate[Fitted]:
        exponent = scene.settings.exponent or self.step
        settings = replace(scene.settings, beta=None, temper=None, exponent=exponent)
        return super().estimate(replace(scene, settings=settings))
