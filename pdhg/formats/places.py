"""Where the names in a solution or basis file stand in the model."""

import re
from collections.abc import Collection, Sequence

_BY_CLP = re.compile(r"[RC]\d{7}")


def places_of(names: Sequence[str], kind: str, written: Collection[str]) -> dict[str, int]:
    """Each name's position, by the model's names and by those that other tools make up.

    Clp has C0000000 and HiGHS c0. Gurobi has C0, which only the 0 tells from our own C1 and on.
    """
    places, letter = {name: k for k, name in enumerate(names)}, "R" if kind == "row" else "C"
    unnamed = all(name == f"{letter}{k + 1}" for k, name in enumerate(names))
    from_zero = unnamed and ("C0" in written or "R0" in written)
    letters = letter * from_zero + letter.lower() * unnamed
    for name in written:
        made_up = name[:1] == letter and name not in places and bool(_BY_CLP.fullmatch(name))
        made_up = made_up or (name[:1] in letters and name[1:].isdecimal() and len(name) < 12)
        if made_up and int(name[1:]) < len(names):
            places[name] = int(name[1:])
        elif made_up:
            places.pop(name, None)
    return places
