"""What a taxi's status says: vacant, occupied, busy with something else, or off duty."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .errors import DataError
from .names import listed, squeezed
from .values import Array, distinct, id_text, normalised, to_numbers

States = NDArray[np.int8]

NAMES = ["vacant", "occupied", "busy", "off"]
VACANT, OCCUPIED, BUSY, OFF = range(len(NAMES))
MISSING, UNKNOWN = -1, -2

# Without case, accents and spaces.
_YES = "true|t|yes|y|on|ja|j|wahr|oui|vrai|si|sim|verdadero|是"
_NO = "false|f|no|n|off|nein|falsch|non|faux|nao|falso|否"
_WORDS = {
    OCCUPIED: "occupied|hired|loaded|full|metered|meteron|pob|stc|soontoclear|payment|(on|in)trip|"
    "(passengers?)?onboard|with(passenger|rider|customer)s?|carrying|transporting|besetzt|"
    "ocupad[oa]|occupe|occupato|载客|载人|重车|重|実車|賃走|支払",
    VACANT: "vacant|free|empty|idle|available|(un|not)occupied|forhire|cruising|searching|meteroff|"
    "frei|libre|livre|libero|disponible|空车|空载|空|空車",
    BUSY: "oncall|arrived|onscene|noshow|dispatched|assigned|accepted|booked|reserved|"
    "enroute(topickup)?|topickup|pickingup|approaching|answering|oncoming|anfahrt|电召|预约|迎車|予約",
    OFF: "offline|off(duty|shift)|poweroff|(on)?break|paused?|parked|unavailable|notavailable|"
    "(outof|notin)service|nonoperational|loggedo(ff|ut)|changeshift|shiftchange|charging|"
    "removed|elsewhere|noncontactable|maintenance|horsservice|fueradeservicio|停运|驻车|回送|休憩",
}
# These mean "occupied", unless the column has a clearer word for that. Then they mean "busy".
_AMBIGUOUS = "busy|engaged"
# A few odd values are faults of the receiver, and their fixes are dropped.
_MOST_UNKNOWN = 0.01


@dataclass(frozen=True)
class StateCode:
    """How the values of one column are read."""

    given: Mapping[str, str]
    """The state of each value of `--states`."""
    inverted: bool = False
    """Whether yes means vacant."""
    counts: bool = False
    """Whether numbers count the passengers."""
    busy_means: int = OCCUPIED
    """The state of the words "busy" and "engaged"."""

    def read(self, array: Array) -> States:
        values, rows = distinct(array)
        return self._states_of(values)[rows]

    def _states_of(self, values: Array) -> States:
        given = {
            id_text(value): NAMES.index(state)
            for value, state in self.given.items()
            if state in NAMES
        }
        pairs = zip(normalised(values).to_pylist(), to_numbers(values, None), strict=True)
        states = [given.get(id_text(text), self._state_of(text, number)) for text, number in pairs]
        return np.array(states, np.int8)

    def _state_of(self, text: str | None, number: float) -> int:
        word = squeezed(text)
        if text is None or number < 0:
            return MISSING
        if number in (0, 1) or (self.counts and number > 0):
            return self._state_of_answer(yes=number > 0)
        if re.fullmatch(f"{_YES}|{_NO}", word):
            return self._state_of_answer(yes=bool(re.fullmatch(_YES, word)))
        words = [*_WORDS.items(), (self.busy_means, _AMBIGUOUS)]
        return next((state for state, known in words if re.fullmatch(known, word)), UNKNOWN)

    def _state_of_answer(self, *, yes: bool) -> int:
        return OCCUPIED if yes != self.inverted else VACANT

    def checked(self, array: Array, what: str) -> States:
        """The states, unless more than a few values are not understood."""
        values, rows = distinct(array)
        states, shares = self._states_of(values), np.bincount(rows) / len(rows)
        if shares[states == UNKNOWN].sum() > _MOST_UNKNOWN:
            texts = np.array([str(value).strip()[:20] for value in values.to_pylist()])
            order = np.argsort(-shares, kind="stable")
            seen = [f"{texts[i]} ({shares[i]:.0%})" for i in order if states[i] != MISSING]
            unknown = sorted(texts[states == UNKNOWN])
            flag = shlex.quote(",".join(f"{value}=off" for value in unknown[:3]))
            raise DataError(
                f"{what} has status values whose meaning is not known: {listed(unknown, 8)}. Its "
                f"values are {listed(seen, 12)}. Say which of {', '.join(NAMES)} each one is, as "
                f"in --states {flag}."
            )
        return np.asarray(states[rows])


def meaning_of_busy(words: Array) -> int:
    """What "busy" means among these values."""
    plain = [squeezed(word) for word in distinct(words)[0].to_pylist()]
    return BUSY if any(re.fullmatch(_WORDS[OCCUPIED], word) for word in plain) else OCCUPIED


def has_ambiguous_word(words: Array) -> bool:
    return any(re.fullmatch(_AMBIGUOUS, squeezed(word)) for word in distinct(words)[0].to_pylist())
