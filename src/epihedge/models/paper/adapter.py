"""Let a loaded scenario of the paper build its model, which is imported only then."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from epihedge.models.paper.scenario import PaperScenario

if TYPE_CHECKING:
    from epihedge.base.arrays import Floats
    from epihedge.models.model import Model


class LoadedPaper(PaperScenario):
    def build(self, axes: "Sequence[Floats] | None" = None) -> "Model":
        from epihedge.models.paper.model import PaperModel

        return PaperModel(self)
