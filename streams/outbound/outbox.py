"""The results that wait for a receiver, with the most severe first. Nothing here does any I/O."""

import heapq
from collections import OrderedDict, defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import count

from processors.rulebook.assembly import BuiltInRulebook
from schemas.outputs.results import SEVERITIES, Alert, Ruling
from schemas.times import SECOND, Time
from streams.cluster import TopicAndPartition
from streams.outbound.listener import Heard

SETTLING = 3 * SECOND
"""How long a chat message on a trade waits for the firm's fill and the trade's other alerts."""
STORM = 10
"""A chat takes a message a second, so a longer queue than this is summed up."""
_SHOWN_IN_A_STORM = 3
_POSTS_REMEMBERED = 10_000

News = Alert | Ruling
Rank = tuple[int, bool]


@dataclass(eq=False)
class Post:
    """One matter: the waiting revisions of a result or, for a chat, all the alerts on a trade."""

    number: int
    results: list[News] = field(default_factory=list)
    heard: list[Heard] = field(default_factory=list)
    rank: Rank = (-1, False)
    is_summary: bool = False
    is_ready: bool = False


class Outbox:
    def __init__(self, for_chat: bool) -> None:
        self._for_chat, self._numbers = for_chat, count()
        self._posts: dict[Hashable, Post] = {}
        """The waiting posts, under each of their keys."""
        self._settling: deque[tuple[Time, Post]] = deque()
        self._ready: set[Post] = set()
        self._heap: list[tuple[int, int, int, int, Post]] = []
        """An entry is out of date if its post is no longer ready."""
        self._unsent: defaultdict[TopicAndPartition, OrderedDict[int, Time]] = defaultdict(
            OrderedDict
        )
        """When each result that has not been taken was issued, by its partition and offset."""
        self._told: OrderedDict[str, object] = OrderedDict()

    def __len__(self) -> int:
        return sum(map(len, self._unsent.values()))

    def first_offsets(self) -> dict[TopicAndPartition, int]:
        """The offsets that a commit must not pass."""
        return {lane: next(iter(own)) for lane, own in self._unsent.items() if own}

    def oldest(self) -> Time | None:
        return min((next(iter(x.values())) for x in self._unsent.values() if x), default=None)

    def add(self, heard: Heard, now: Time) -> None:
        result = heard.record
        assert isinstance(result, News)
        keys = self._keys(result)
        post = next(filter(None, map(self._posts.get, keys)), None)
        if post is None:
            post = Post(next(self._numbers))
            if len(keys) > 1:
                self._settling.append((now + SETTLING, post))
            else:
                post.is_ready = True
        self._posts |= dict.fromkeys(keys, post)
        self._unsent[heard.lane][heard.offset] = heard.sent
        post.results.append(result)
        post.heard.append(heard)
        if (rank := rank_of(result)) > post.rank:
            post.rank = rank
            if post.is_ready:
                self._queue(post)

    def take(self, now: Time) -> Post | None:
        """The next post to send. Call `done` once the receiver has it."""
        while self._settling and self._settling[0][0] <= now:
            self._queue(self._settling.popleft()[1])
        if self._for_chat and len(self._ready) > STORM + 1:
            self._sum_up()
        while self._heap:
            post = heapq.heappop(self._heap)[-1]
            if post in self._ready:
                self._release(post)
                if post.results:
                    return post
                self.done(post)
        return None

    def done(self, post: Post) -> None:
        for each in post.heard:
            self._unsent[each.lane].pop(each.offset, None)

    def _keys(self, result: News) -> list[Hashable]:
        kind = BuiltInRulebook.kinds.get(result.kind) if isinstance(result, Alert) else None
        if self._for_chat and kind and kind.subject == "trade":
            return [result.id, (result.symbol, result.time, result.ref)]
        return [result.id]

    def _queue(self, post: Post) -> None:
        post.is_ready = True
        self._ready.add(post)
        heapq.heappush(self._heap, (-post.rank[0], -post.rank[1], post.number, id(post), post))

    def _release(self, post: Post) -> None:
        """Takes the post out of the queue, and leaves in it only what a chat has not been told."""
        self._ready.remove(post)
        if post.is_summary:
            return
        for key in (key for result in post.results for key in self._keys(result)):
            self._posts.pop(key, None)
        if self._for_chat:
            latest = {each.id: each for each in post.results}
            unknown = {each.id for each in post.results if not each.revision}
            news = (x for x in latest.values() if x.status != "superseded" or x.id not in unknown)
            post.results = sorted(filter(self._tell, news), key=rank_of, reverse=True)

    def _tell(self, result: News) -> bool:
        """Notes that the chat is told of a result. Returns False if it would read the same."""
        words = result.summary if isinstance(result, Alert) else result.reason
        gist = result.status, rank_of(result), words
        if self._told.get(result.id) == gist:
            return False
        self._told[result.id] = gist
        if len(self._told) > _POSTS_REMEMBERED:
            self._told.popitem(last=False)
        return True

    def _sum_up(self) -> None:
        """Joins all but the most severe posts into one."""
        posts = sorted(self._ready, key=lambda x: (not x.is_summary, x.rank, -x.number))[::-1]
        whole_ranks = sum(not x.is_summary and x.rank > posts[STORM].rank for x in posts[:STORM])
        joined = posts[max(whole_ranks, _SHOWN_IN_A_STORM) :]
        # The summary keeps its oldest part's turn, or a storm that goes on would put it off.
        summary = Post(min(each.number for each in joined), is_summary=True)
        for post in joined:
            self._release(post)
            summary.results += post.results
            summary.heard += post.heard
            summary.rank = max(summary.rank, post.rank)
        summary.results.sort(key=rank_of, reverse=True)
        self._queue(summary)


def rank_of(result: News) -> Rank:
    """By severity, and then the firm's own first. A ruling ranks as the firm's `high` alert."""
    if isinstance(result, Ruling):
        return SEVERITIES.index("high"), True
    return SEVERITIES.index(result.severity), "account" in result.figures
