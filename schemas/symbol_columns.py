"""`schemas.symbols.resolve` for columns. An options feed has thousands of series in a batch."""

import pyarrow as pa
import pyarrow.compute as pc

from schemas.symbols import resolve

_MIN_SYMBOLS_FOR_FAST_PATH = 200
_ENDING = len("090221C00050000")
_TICKER = r"[A-Z][A-Z.]{0,5}"
_DAY = r"((0[1-9]|1[0-2])(0[1-9]|1\d|2[0-8])|(0[13-9]|1[0-2])(29|30)|(0[13578]|1[02])31)"
_USUAL_SERIES = rf"^{_TICKER}\d\d{_DAY}[CP]\d{{8}}$"


def resolve_all(
    symbols: pa.Array, underlyings: pa.Array
) -> tuple[pa.Array, pa.Array, dict[int, str]]:
    """The resolved symbols and underlyings, and the reason for each pair that failed, by index.

    A pair that failed is left as it was.
    """
    unusual = pa.repeat(True, len(symbols))
    if len(symbols) > _MIN_SYMBOLS_FOR_FAST_PATH:
        usual = pc.and_(
            pc.match_substring_regex(symbols, _USUAL_SERIES),
            pc.match_substring_regex(underlyings, f"^({_TICKER})?$"),
        )
        rootless = pc.and_(usual, pc.equal(underlyings, ""))
        if rootless.true_count:
            roots = pc.utf8_slice_codeunits(symbols, 0, -_ENDING)
            underlyings = pc.if_else(rootless, roots, underlyings)
        unusual = pc.invert(usual)
    faults, places = {}, pc.indices_nonzero(unusual)
    pairs = list(
        zip(*(each.take(places).to_pylist() for each in (symbols, underlyings)), strict=True)
    )
    for at, pair in enumerate(pairs):
        try:
            pairs[at] = resolve(*pair)
        except ValueError as error:
            faults[places[at].as_py()] = str(error)
    for_symbols, for_underlyings = ([pair[side] for pair in pairs] for side in (0, 1))
    return (
        pc.replace_with_mask(symbols, unusual, pa.array(for_symbols, pa.string())),
        pc.replace_with_mask(underlyings, unusual, pa.array(for_underlyings, pa.string())),
        faults,
    )
