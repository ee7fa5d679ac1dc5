"""The units and descriptions of factors, as tables and figures show them."""

from cmm.files.cells import one_line
from cmm.method.job.limits import LABEL_LENGTH
from cmm.method.json_values import Json

LONGEST_UNIT = 30


class Labels:
    """Looked up by the name of a factor. A group has none, even if it is named after one of its members."""

    def __init__(self, status: Json) -> None:
        factors = status["spec"]["factors"]
        groups = {factor.get("group") for factor in factors}
        self._factors = {factor["name"]: factor for factor in factors if factor["name"] not in groups}

    def of(self, name: str) -> Json:
        """The unit and the description as the job has them."""
        factor = self._factors.get(name, {})
        return {"unit": factor.get("unit"), "description": factor.get("description")}

    def unit(self, name: str) -> str:
        """What follows the name, such as " [m/s]", or nothing."""
        unit = one_line(self.of(name)["unit"] or "", LONGEST_UNIT)
        return f" [{unit}]" if unit else ""

    def description(self, name: str, longest: int = LABEL_LENGTH) -> str:
        return one_line(self.of(name)["description"] or "", longest)
