"""A processor's state as MessagePack, encoded and decoded by its annotations."""

import typing
from collections import deque
from typing import Any

import msgspec


def _encode_deque(value: Any) -> Any:
    if isinstance(value, deque):
        return list(value)
    raise NotImplementedError(f"a snapshot cannot hold a {type(value).__name__}")


def _decode_deque(hint: Any, items: Any) -> Any:
    (item,) = typing.get_args(hint)
    return deque(msgspec.convert(items, list[item], dec_hook=_decode_deque))  # type: ignore[valid-type]


encode_state = msgspec.msgpack.Encoder(enc_hook=_encode_deque).encode


def decode_state[T](saved: bytes, state_type: type[T]) -> T:
    return msgspec.msgpack.decode(saved, type=state_type, dec_hook=_decode_deque)
