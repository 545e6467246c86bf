"""Whether a taxi carries a rider."""

import numpy as np
import pyarrow.compute as pc

from ..plane import Floats
from .arrays import Array, is_text, matches, normalised
from .numbers import to_numbers

_YES = "^(true|t|yes|y|on|ja|j|wahr|oui|vrai|si|sí|sim|verdadero|是)$"
_NO = "^(false|f|no|n|off|nein|falsch|non|faux|não|falso|否)$"
_OCCUPIED = (
    "^(occupied|hired|busy|engaged|loaded|full|metered|pob|on.?trip|in.?trip|on.?board|"
    "with.?passengers?|besetzt|ocupado|occupé|载客|载人|重车|重|実車)$"
)
_VACANT = (
    "^(vacant|free|empty|idle|available|unoccupied|not.?occupied|for.?hire|cruising|frei|libre|"
    "livre|空车|空载|空|空車)$"
)


def to_occupied(array: Array, *, inverted: bool = False) -> Floats:
    """1 with a rider, 0 without, else NaN. In an `inverted` column, "yes" means vacant."""
    if not is_text(array):
        return _from_numbers(to_numbers(array), inverted)
    coded = pc.dictionary_encode(array, null_encoding="encode")
    text = normalised(coded.dictionary)
    answers = np.select([matches(text, _YES), matches(text, _NO)], [1, 0], to_numbers(text, None))
    named = [matches(text, _OCCUPIED), matches(text, _VACANT)]
    flags = np.select(named, [1, 0], _from_numbers(answers, inverted))
    return np.asarray(flags[coded.indices.to_numpy()])


def _from_numbers(numbers: Floats, inverted: bool) -> Floats:
    return np.where(numbers >= 0, (numbers > 0) != inverted, np.nan)
