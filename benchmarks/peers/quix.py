"""The job on Quix Streams, with its RocksDB state and changelog."""

import os

import job
from quixstreams import Application


def judge(quotes, state):
    windows = state.get("windows") or job.empty()
    alerts = job.judge(windows, quotes)
    state.set("windows", windows)
    return alerts


app = Application(
    broker_address=os.environ["BROKER"],
    consumer_group=os.environ["GROUP"],
    auto_offset_reset="earliest",
    commit_interval=1,
)
(
    app.dataframe(app.topic(os.environ["SOURCE"], value_deserializer="bytes"))
    .apply(job.primary_quotes)
    .filter(bool)
    .apply(judge, stateful=True, expand=True)
    .to_topic(app.topic(os.environ["TARGET"], value_serializer="str"))
)
app.run()
