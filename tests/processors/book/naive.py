"""The book written as plainly as possible: one list, searched in full for every order."""


class NaiveBook:
    def __init__(self, listed):
        self.listed = listed
        self.resting = []  # [id, side, price, left], in order of receipt
        self.quotes = {}
        self.ids = set()
        self.halted = False
        self.results = []

    def away(self):
        quotes = [q for q in self.quotes.values() if q.firm and q.venue != "M"]
        bid = max((q.bid for q in quotes), default=0)
        return bid, min((q.ask for q in quotes if q.ask), default=float("inf"))

    def prices(self, side):
        return [price for _, own, price, _ in self.resting if own == side]

    def best(self):
        return max(self.prices("buy"), default=0), min(self.prices("sell"), default=float("inf"))

    def cancel(self, order_id):
        for entry in [each for each in self.resting if each[0] == order_id]:
            self.resting.remove(entry)
            self.results.append((order_id, "cancelled", entry[3]))

    def close(self):
        for entry in list(self.resting):
            self.cancel(entry[0])

    def order(self, order):
        duplicate = order.id in self.ids
        self.ids.add(order.id)
        if duplicate or self.halted or order.size % 100 or order.limit is None:
            self.results.append((order.id, "rejected", order.size))
        elif order.instruction in ("cross", "cross_with_size"):
            outcome = order.limit if self.may_cross(order) else "cancelled"
            self.results.append((order.id, outcome, order.size))
        else:
            self.work(order)

    def may_cross(self, order):
        (bid, ask), (own_bid, own_ask) = self.away(), self.best()
        if not bid <= order.limit <= ask:
            return False
        if order.instruction == "cross":
            return own_bid < order.limit < own_ask
        shown = sum(left for _, _, price, left in self.resting if price == order.limit)
        is_large = order.size >= 25_000 and order.size > shown
        return is_large and not order.proprietary and own_bid <= order.limit <= own_ask

    def work(self, order):
        bid, ask = self.away() if self.listed or order.instruction == "its" else (0, float("inf"))
        if order.side == "buy":
            queue = [e for e in self.resting if e[1] == "sell" and e[2] <= order.limit]
            queue.sort(key=lambda e: e[2])
        else:
            queue = [e for e in self.resting if e[1] == "buy" and e[2] >= order.limit]
            queue.sort(key=lambda e: -e[2])
        if order.instruction == "its" and queue and queue[0][2] != order.limit:
            queue = []
        left, fills = order.size, []
        for entry in queue:
            if not left or not bid <= entry[2] <= ask:
                break
            fills.append((entry, min(left, entry[3])))
            left -= fills[-1][1]
        if order.instruction == "fok" and left:
            left, fills = order.size, []
        for entry, size in fills:
            entry[3] -= size
            self.results += [(order.id, entry[2], size), (entry[0], entry[2], size)]
        self.resting = [entry for entry in self.resting if entry[3]]
        own_bid, own_ask = self.best()
        if order.side == "buy":
            locks = order.limit >= min(ask, own_ask)
        else:
            locks = order.limit <= max(bid, own_bid)
        if left and (order.instruction or locks):
            self.results.append((order.id, "cancelled", left))
        elif left:
            self.resting.append([order.id, order.side, order.limit, left])
