from typing import Any

from processors.market import Market, Processor


def processors(market: Market) -> list[Processor[Any]]:
    return []
