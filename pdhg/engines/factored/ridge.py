"""The share of a row's own weight that keeps dependent equalities apart in the factor."""

from dataclasses import dataclass

LARGEST = 1e-4


@dataclass
class Ridge:
    """The ridge, which falls while it holds y back and rises when the factor is inaccurate."""

    value: float = 1e-10
    least: float = 1e-15
    share: float = 0.0  # of the latest squared fixed-point error

    def ease(self) -> None:
        """Lower the ridge if it holds y back, after an epoch that has gained little."""
        if self.share > 0.5:
            self.value = max(self.value / 10, self.least)

    def stiffen(self, fault: str) -> None:
        self.value = self.least = 100 * self.value
        if self.value > LARGEST:
            raise FloatingPointError(fault)
