"""What is kept of one factor: its elementary effects, their online KDEs (Shi and Chen 2017, 3.3), and its tests."""

import numpy as np

from cmm.method.arrays import Floats, pack, unpack
from cmm.method.json_values import Json
from cmm.method.stats.kde import OnlineKde


class FactorEffects:
    def __init__(self, outputs: int) -> None:
        self.rounds: list[int] = []  # of its effects
        self.lost = 0  # steps that gave no effect although their round's base point ran
        self.path_n: list[int] = []  # at each interim analysis: its number of effects
        self.path: list[Floats] = []  # and outputs × tests × (evidence, boundaries) × (important, negligible)
        self._effects: Floats = np.empty((outputs, 4))  # with room to grow
        self._kdes: list[OnlineKde] = []

    @property
    def n(self) -> int:
        return len(self.rounds)

    @property
    def effects(self) -> Floats:
        """Outputs × effects, in round order."""
        return self._effects[:, : len(self.rounds)]

    def add(self, round: int, effects: Floats) -> None:
        n = len(self.rounds)
        if n == self._effects.shape[1]:
            self._effects = np.concatenate([self._effects, np.empty((len(self._effects), n + 1))], axis=1)
        self._effects[:, n] = effects
        self.rounds.append(round)

    def kde(self, output: int) -> OnlineKde:
        """The KDE, brought up to date. It sees the same effects in the same order whenever it is asked."""
        if not self._kdes:
            self._kdes = [OnlineKde() for _ in self._effects]
        kde = self._kdes[output]
        for effect in self._effects[output, kde.n : self.n].tolist():
            kde.add(effect)
        return kde

    def save(self) -> Json:
        return {
            "rounds": list(self.rounds),
            "lost": self.lost,
            "effects": pack(self.effects),
            "path_n": list(self.path_n),
            "path": pack(np.array(self.path)),
            "kdes": [self.kde(output).save() for output in range(len(self._effects))],
        }

    @classmethod
    def restore(cls, saved: Json) -> "FactorEffects":
        record = cls(0)
        record.rounds, record.lost = list(saved["rounds"]), saved["lost"]
        record.path_n, record.path = list(saved["path_n"]), list(unpack(saved["path"]))
        record._effects = unpack(saved["effects"])
        record._kdes = [OnlineKde.restore(kde) for kde in saved["kdes"]]
        return record
